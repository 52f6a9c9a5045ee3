"""The README's commands work as they are written, and its plan is the one that Plait prints."""

from support.guides import Section, serve, shell
from support.manual import ROOT
from support.servers import subgraph

README = ROOT / "README.md"


async def test_the_commands_serve_a_graph_and_print_its_plan(servers, tmp_path):
    books = subgraph(
        'type Query { books: [Book!]! } type Book @key(fields: "id") { id: ID! title: String! }',
        {"books": [{"id": "1", "title": "Middlemarch"}]},
    )
    reviews = subgraph(
        'type Book @key(fields: "id") { id: ID! stars: Int! }', entities={"Book": lambda _: {"stars": 5}}
    )
    urls = (await servers.subgraphs({"books": books, "reviews": reviews})).subgraph_urls
    ours = {"http://localhost:4001/graphql": urls["books"], "http://localhost:4002/graphql": urls["reviews"]}
    _install, init, serving = Section(README).blocks("sh", ours)[-1].splitlines()
    planning = Section(README, "A query and its plan")

    await shell(servers, init, tmp_path)
    gateway = await serve(servers, serving, tmp_path)

    assert await gateway.post("{ books { title stars } }") == {
        "data": {"books": [{"title": "Middlemarch", "stars": 5}]}
    }
    assert await shell(servers, planning.block("sh"), tmp_path) == planning.block("text")

import asyncio

import pytest

from plait import Gateway, Hooks, InputError, RequestError
from support.access import BY_SECRET, HELLO, bearer, greeter, outcome, send
from support.graphs import compose_sdl
from support.servers import subgraph

QUERY = "{ books { title price } }"
BOOKS = [{"id": "1", "title": "Emma"}, {"id": "2", "title": "Ulysses"}]
PRICED = {"data": {"books": [{"title": "Emma", "price": 10}, {"title": "Ulysses", "price": 20}]}}


def library():
    return {
        "books": subgraph(
            'type Query { books: [Book] } type Book @key(fields: "id") { id: ID!  title: String }',
            {"books": BOOKS},
        ),
        "prices": subgraph(
            'type Book @key(fields: "id") { id: ID!  price: Int }',
            entities={"Book": lambda book: {"price": 10 * int(book["id"])}},
        ),
    }


async def start(servers, active, config=None, **options):
    return await servers.gateway(await servers.subgraphs(active), config, **options)


def in_process(active):
    async def call(request):
        return await active.execute({"query": request.query, "variables": request.variables})

    return call


@pytest.mark.parametrize(("local", "remote"), [("books", "prices"), ("prices", "books")])
async def test_it_joins_with_a_remote_subgraph(servers, local, remote):
    graph = await start(servers, library(), subgraphs={local: in_process(library()[local])})
    assert await graph.post(QUERY) == PRICED
    assert graph.asked == [remote]


async def test_it_needs_no_url_and_no_server():
    active = library()
    supergraph = compose_sdl({name: each.sdl for name, each in active.items()}, dict.fromkeys(active, ""))
    async with Gateway(
        supergraph, subgraphs={name: in_process(each) for name, each in active.items()}
    ) as gateway:
        assert (await gateway.execute(QUERY)).body == PRICED


async def test_it_gets_headers_and_claims_and_passes_the_hooks(servers):
    async def hello(request):
        words = [request.headers["x-user"], request.headers["x-hook"], request.request.claims["sub"]]
        return {"data": {"hello": " ".join(words)}}

    async def on_subgraph_request(outgoing):
        outgoing.headers["x-hook"] = "and"

    async def on_subgraph_response(reply):
        reply.body["data"]["hello"] += "!"

    graph = await start(
        servers,
        greeter(),
        {"jwt": BY_SECRET, "subgraph_defaults": {"request_headers": {"from_claims": {"x-user": "sub"}}}},
        hooks=Hooks(on_subgraph_request=on_subgraph_request, on_subgraph_response=on_subgraph_response),
        subgraphs={"greeter": hello},
    )
    assert await graph.post("{ hello }", headers=bearer(sub="one")) == {"data": {"hello": "one and one!"}}


async def test_neither_side_changes_the_others_objects(servers):
    kept = {"data": {"books": [{"id": "1", "title": "Emma"}]}}

    async def books(request):
        return kept

    async def prices(request):
        (representations,) = request.variables.values()
        representations[0].clear()
        return {"data": {"_entities": [None]}}

    graph = await start(servers, library(), subgraphs={"books": books, "prices": prices})
    assert await graph.post("{ books { id title price } }") == {
        "data": {"books": [{"id": "1", "title": "Emma", "price": None}]}
    }
    assert kept == {"data": {"books": [{"id": "1", "title": "Emma"}]}}


async def raises(request):
    raise ValueError("private detail")


async def hangs(request):
    await asyncio.Event().wait()


async def forgets_to_return(request):
    pass


async def returns_no_json(request):
    return {"data": object()}


@pytest.mark.parametrize("prices", [raises, hangs, forgets_to_return, returns_no_json])
async def test_its_failure_nulls_only_its_own_fields(servers, prices):
    graph = await start(
        servers, library(), {"subgraphs": {"prices": {"timeout": "50ms"}}}, subgraphs={"prices": prices}
    )
    answer = await graph.post(QUERY)
    assert answer["data"]["books"] == [{"title": "Emma", "price": None}, {"title": "Ulysses", "price": None}]
    assert {error["extensions"]["service"] for error in answer["errors"]} == {"prices"}
    assert "private" not in str(answer)


async def test_it_can_refuse_the_whole_request(servers):
    async def prices(request):
        raise RequestError("Pay first.", "PAYMENT_REQUIRED", 402)

    graph = await start(servers, library(), subgraphs={"prices": prices})
    assert outcome(await send(graph, QUERY)) == (402, "PAYMENT_REQUIRED")


async def test_it_stays_through_a_reload(servers):
    graph = await start(servers, greeter(), subgraphs={"greeter": in_process(greeter()["greeter"])})
    assert await graph.gateway.reload(graph.supergraph + "\n")
    assert (await graph.post("{ hello }"), graph.asked) == (HELLO, [])


async def test_a_misspelt_name_is_refused(servers):
    with pytest.raises(InputError, match='Did you mean "prices"'):
        await start(servers, library(), subgraphs={"price": raises})

from base64 import b64encode

import pytest
from aiohttp import web

from plait import Hooks, InputError
from plait.schemas import Supergraph
from support.access import BY_SECRET, bearer
from support.configured import PlainServer, configured
from support.graphs import LINK
from support.servers import subgraph
from support.streams import code_of, multipart_parts, post

NODE = "interface Node { id: ID! }"
NODES = "query($ids: [ID!]!) { nodes(ids: $ids) { id ... on Book { title stars } ... on Author { name } } }"


def global_id(text):
    return b64encode(text.encode()).decode()


EMMA, AUSTEN, LOST, BURNT = map(global_id, ("Book:1", "Author:1", "Book:2", "Book:3"))


def find_book(book):
    if book["id"] == BURNT:
        raise ValueError("The shelf is on fire.")
    return {"title": "Emma"} if book["id"] in (EMMA, "b-1") else None


def library(on_node="", on_name="", on_author="", more=""):
    return {
        "books": subgraph(
            f"""{NODE} {more} type Query {{ node(id: ID!): Node {on_node} book: Book }}
            type Book implements Node @key(fields: "id") {{ id: ID! title: String }}""",
            entities={"Book": find_book},
        ),
        "authors": subgraph(
            f"""{NODE} {more} type Query {{ node(id: ID!): Node  nodes(ids: [ID!]!): [Node!]! }}
            type Author implements Node @key(fields: "id") {on_author} {{
                id: ID! name: String {on_name}
            }}""",
            entities={"Author": lambda _: {"name": "Austen"}},
        ),
        "a-ratings": subgraph(
            f'{NODE} {more} type Book implements Node @key(fields: "id") {{ id: ID! stars: Int }}',
            entities={"Book": lambda _: {"stars": 5}},
        ),
    }


@pytest.fixture
def start(servers, tmp_path):
    async def start(subgraphs, overlays=None, config=None, **options):
        graph = await configured(servers, tmp_path, subgraphs, overlays, relay_node=True)
        return await servers.gateway(graph, config, **options)

    return start


async def test_every_subgraphs_types_are_found_and_all_else_is_null(start):
    graph = await start(library())
    unknown = [LOST, global_id("Query:1"), global_id("Book"), "", "é!", "/w=="]

    assert await graph.post(NODES, {"ids": [AUSTEN, EMMA, *unknown, AUSTEN]}) == {
        "data": {
            "nodes": [
                {"id": AUSTEN, "name": "Austen"},
                {"id": EMMA, "title": "Emma", "stars": 5},
                *[None] * len(unknown),
                {"id": AUSTEN, "name": "Austen"},
            ]
        }
    }
    assert '/relayNode/v0.1", for: EXECUTION' in graph.supergraph


async def test_arguments_are_coerced_and_aliases_kept(start):
    graph = await start(library())
    query = f"""query($id: ID = "{EMMA}") {{
        __typename a: node(id: $id) {{ t: __typename key: id }} b: nodes(ids: "{AUSTEN}") {{ id }}
        c: node(id: 7) {{ id }} d: nodes(ids: []) {{ id }} e: node(id: "{LOST}") {{ id }}
    }}"""

    assert (await graph.post(query))["data"] == {
        "__typename": "Query",
        "a": {"t": "Book", "key": EMMA},
        "b": [{"id": AUSTEN}],
        "c": None,
        "d": [],
        "e": None,
    }


async def test_a_subgraphs_error_keeps_its_place(start):
    graph = await start(library())

    body = await graph.post(NODES, {"ids": [AUSTEN, BURNT]})

    assert body["data"] == {"nodes": [{"id": AUSTEN, "name": "Austen"}, None]}
    assert [(each["message"], each["path"]) for each in body["errors"]] == [
        ("The shelf is on fire.", ["nodes", 1])
    ]


async def test_an_outage_is_an_error_and_not_a_missing_object(start):
    async def down(_):
        return web.Response(status=503)

    graph = await start(library())
    graph.overrides.update(authors=down, books=down)

    body = await graph.post("query($ids: [ID!]!) { nodes(ids: $ids) { id } }", {"ids": [AUSTEN, EMMA]})

    assert body["data"] == {"nodes": [None, {"id": EMMA}]}
    assert [each["path"] for each in body["errors"]] == [["nodes", 0]]


async def test_a_hook_names_the_type_of_other_ids(start):
    async def node_type(request, id):
        return {"b-1": "Book", "x": "Nothing"}.get(id)

    graph = await start(library(), hooks=Hooks(node_type=node_type))

    assert (await graph.post(NODES, {"ids": ["b-1", "x", AUSTEN]}))["data"]["nodes"] == [
        {"id": "b-1", "title": "Emma", "stars": 5},
        None,
        {"id": AUSTEN, "name": "Austen"},
    ]


@pytest.mark.parametrize("place", ["on_node", "on_name", "on_author"])
@pytest.mark.parametrize("guard", ["@authenticated", '@requiresScopes(scopes: [["read"]])'])
async def test_guards_apply(start, place, guard):
    graph = await start(library(**{place: guard}), config={"jwt": BY_SECRET})

    denied = await graph.post(NODES, {"ids": [AUSTEN]})
    allowed = await graph.post(NODES, {"ids": [AUSTEN]}, bearer(scope="read"))

    assert denied["errors"]
    assert "Austen" not in str(denied)
    assert allowed == {"data": {"nodes": [{"id": AUSTEN, "name": "Austen"}]}}


@pytest.mark.parametrize(
    ("directive", "config"),
    [("@inaccessible", None), ('@federation__tag(name: "staff")', {"contract": {"exclude_tags": "staff"}})],
)
async def test_a_hidden_type_is_unknown(start, directive, config):
    graph = await start(library(on_author=directive), config=config)

    assert await graph.post(f'{{ node(id: "{AUSTEN}") {{ id }} }}') == {"data": {"node": None}}
    assert graph.asked == []


async def test_a_nodes_fields_can_be_deferred(start):
    graph = await start(library())
    query = f'{{ node(id: "{EMMA}") {{ id ... on Book @defer {{ title }} }} }}'

    async with post(graph, query, "multipart/mixed;deferSpec=20220824") as response:
        first, *rest = [part async for part in multipart_parts(response)]

    assert first["data"] == {"node": {"id": EMMA}}
    assert rest[0]["incremental"] == [{"data": {"title": "Emma"}, "path": ["node"]}]


async def test_clients_keep_their_directives(start):
    graph = await start(library(more="directive @case(to: Case) on FIELD enum Case { UPPER }"))

    assert "directive @case" in Supergraph(graph.supergraph).api_sdl


async def test_a_plain_servers_node_serves_as_its_lookup(start):
    ship = {"__typename": "Ship", "id": global_id("Ship:1"), "name": "Fram"}
    ships = PlainServer(
        f"{NODE} type Query {{ node(id: ID!): Node }} type Ship implements Node {{ id: ID! name: String }}",
        {"node": lambda _, id: ship if id == ship["id"] else None},
    )
    overlay = 'extend type Query { node: Node @lookup } extend type Ship @rename(to: "Vessel")'
    graph = await start({**library(), "ships": ships}, {"ships": overlay})
    query = "query($ids: [ID!]!) { nodes(ids: $ids) { __typename ... on Vessel { name } } }"

    assert await graph.post(query, {"ids": [ship["id"], global_id("Ship:2"), EMMA]}) == {
        "data": {"nodes": [{"__typename": "Vessel", "name": "Fram"}, None, {"__typename": "Book"}]}
    }


async def test_ids_may_have_a_scalar_of_their_own(start):
    sdl = """scalar GlobalID  interface Node { id: GlobalID! }  type Query { node(id: GlobalID!): Node! }
        type Book implements Node @key(fields: "id") { id: GlobalID! title: String }"""
    graph = await start({"books": subgraph(sdl, entities={"Book": find_book})})

    assert await graph.post(
        "query($id: GlobalID!) { node(id: $id) { ... on Book { title } } }", {"id": EMMA}
    ) == {"data": {"node": {"title": "Emma"}}}


async def test_a_graph_without_nodes_is_refused(start):
    with pytest.raises(InputError, match="no type implements `Node`"):
        await start({"a": subgraph("type Query { a: Int }")})


def shelves(imported, on_node, on_nodes="", on_title=""):
    link = LINK.replace('"@authenticated",', imported)
    sdl = f"""{link} {NODE}
        type Query {{ node(id: ID!): Node {on_node} nodes(ids: [ID!]!): [Node]! {on_nodes} }}
        type Book implements Node @key(fields: "id") {{ id: ID! title: String {on_title} }}"""
    return {"books": subgraph(sdl, entities={"Book": find_book})}


@pytest.mark.parametrize(
    ("imported", "name"),
    [('"@cost",', "cost"), ("", "federation__cost"), ('{name: "@cost", as: "@weight"},', "weight")],
)
async def test_the_highest_cost_of_the_subgraphs_fields_is_kept(start, imported, name):
    subgraphs = shelves(imported, *(f"@{name}(weight: {weight})" for weight in (20, 5, 3)))
    graph = await start(subgraphs, config={"cost": {"max": 1}})

    body = await graph.post("{ node(id: 1) { id } nodes(ids: [1, 2]) { ... on Book { title } } }")

    assert body["errors"][0]["extensions"]["cost.estimated"] == 20 + 2 * (20 + 3)


@pytest.mark.parametrize(
    ("imported", "guard"),
    [("", "@federation__authenticated"), ('{name: "@authenticated", as: "@signedIn"},', "@signedIn")],
)
async def test_a_guard_may_have_another_name(start, imported, guard):
    graph = await start(shelves(imported, guard, on_title=guard), config={"jwt": BY_SECRET})
    query = f'{{ node(id: "{EMMA}") {{ id }} }}'

    assert code_of(await graph.post(query)) == "UNAUTHORIZED_FIELD_OR_TYPE"
    assert await graph.post(query, headers=bearer()) == {"data": {"node": {"id": EMMA}}}

"""The Python API, and a real client in front of a Strawberry and an Ariadne subgraph."""

import asyncio
import socket
from contextlib import asynccontextmanager

import ariadne
import ariadne.asgi
import pytest
import strawberry
import strawberry.asgi
import uvicorn
from ariadne.contrib.federation import FederatedObjectType, make_federated_schema
from gql import Client, GraphQLRequest
from gql.transport.aiohttp import AIOHTTPTransport
from gql.transport.exceptions import TransportQueryError

from plait import Gateway, Request
from plait.gateway.demo.shop import shop
from plait.schemas import SupergraphError
from support.graphs import compose_sdl
from support.servers import RunningGraph, subgraph


@strawberry.federation.type(keys=["id"])
class Tree:
    id: strawberry.ID
    height: int

    @classmethod
    def resolve_reference(cls, id: strawberry.ID):
        return Tree(id=id, height=10 * int(id))


@strawberry.type
class Query:
    @strawberry.field
    def trees(self, count: int = 2) -> list[Tree]:
        return [Tree.resolve_reference(str(number + 1)) for number in range(count)]


FOREST = strawberry.federation.Schema(Query)
MILL = """
    extend schema @link(url: "https://specs.apollo.dev/federation/v2.3",
                        import: ["@key", "@external", "@requires"])
    type Query { queued: Tree }
    type Mutation { fell(id: ID!): Tree }
    type Tree @key(fields: "id") { id: ID!  height: Int! @external  planks: Int @requires(fields: "height") }
"""


def mill():
    tree, mutation = FederatedObjectType("Tree"), ariadne.MutationType()
    tree.reference_resolver(lambda _, __, representation: representation)
    mutation.set_field("fell", lambda *_, id: {"id": id})

    @tree.field("planks")
    def planks(tree, _):
        if tree["height"] > 20:
            raise ValueError("Too tall for the saw.")
        return tree["height"] * 3

    return make_federated_schema(MILL, tree, mutation)


@asynccontextmanager
async def asgi_server(app):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        server = uvicorn.Server(uvicorn.Config(app, log_config=None, lifespan="off"))
        serving = asyncio.create_task(server.serve([listener]))
        yield f"http://127.0.0.1:{listener.getsockname()[1]}/"
        server.should_exit = True
        await serving


@pytest.fixture
async def client(servers):
    start = servers.stack.enter_async_context
    urls = {
        "forest": await start(asgi_server(strawberry.asgi.GraphQL(FOREST))),
        "mill": await start(asgi_server(ariadne.asgi.GraphQL(mill()))),
    }
    graph = await servers.gateway(RunningGraph(compose_sdl({"forest": str(FOREST), "mill": MILL}, urls)))
    return await start(Client(transport=AIOHTTPTransport(graph.url), fetch_schema_from_transport=True))


async def test_gql_introspects_then_queries_and_mutates_across_strawberry_and_ariadne(client):
    query = "query($count: Int!) { trees(count: $count) { id planks } }"

    assert await client.execute(GraphQLRequest(query, variable_values={"count": 2})) == {
        "trees": [{"id": "1", "planks": 30}, {"id": "2", "planks": 60}]
    }
    assert await client.execute(GraphQLRequest('mutation { fell(id: "2") { height planks } }')) == {
        "fell": {"height": 20, "planks": 60}
    }


async def test_a_python_subgraphs_error_reaches_gql_with_its_path(client):
    with pytest.raises(TransportQueryError) as failure:
        await client.execute(GraphQLRequest("{ trees(count: 3) { planks } }"))

    assert failure.value.data == {"trees": [{"planks": 30}, {"planks": 60}, {"planks": None}]}
    assert failure.value.errors == [
        {
            "message": "Too tall for the saw.",
            "path": ["trees", 2, "planks"],
            "extensions": {"code": "DOWNSTREAM_SERVICE_ERROR", "service": "mill"},
        }
    ]


async def test_a_gateway_executes_without_any_http_of_its_own(servers):
    graph = await servers.subgraphs(shop())
    document = "query Me { me { name } } query Item($sku: ID!) { product(sku: $sku) { inStock } }"

    async with Gateway(graph.supergraph) as gateway:
        item = await gateway.execute(document, {"sku": "cup"}, operation_name="Item")
        me = await gateway.execute(Request.from_json({"query": document, "operationName": "Me"}))
        refused = await gateway.execute("{ nope }")

    assert (item.status, item.body) == (200, {"data": {"product": {"inStock": True}}})
    assert me.body == {"data": {"me": {"name": "Customer One"}}}
    assert (refused.status, refused.body["errors"][0]["extensions"]) == (
        400,
        {"code": "GRAPHQL_VALIDATION_FAILED"},
    )


async def test_introspection_mixes_with_data_at_any_depth(servers):
    graph = await servers.graph(
        {"a": subgraph("type Query { x: Int  again: Query }", {"x": 1, "again": {"x": 2}})}
    )
    query = """query($name: String!, $no: Boolean! = false) {
        __typename  x  __type(name: $name) { ...Named }
        again { __schema { queryType { name kind @include(if: $no) } } x }
    } fragment Named on __Type { name }"""

    for name in ("Int", "Query"):
        assert (await graph.post(query, {"name": name})) == {
            "data": {
                "__typename": "Query",
                "x": 1,
                "__type": {"name": name},
                "again": {"__schema": {"queryType": {"name": "Query"}}, "x": 2},
            }
        }


async def test_absent_values_stay_absent_and_nulls_stay_null(servers):
    sdl = (
        "type Query { echo(a: Int = 1, b: In): JSON }  input In { c: Int! = 2  d: In  e: Float }  scalar JSON"
    )
    graph = await servers.graph({"a": subgraph(sdl, {"echo": lambda _, **arguments: arguments})})
    query = "query($a: Int, $c: Int, $d: In) { echo(a: $a, b: {c: $c, d: $d, e: 12345678901}) }"

    absent = await graph.post(query, {})
    nulls = await graph.post(query, {"a": None, "d": {"d": None}})

    assert absent["data"]["echo"] == {"a": 1, "b": {"c": 2, "e": 12345678901}}
    assert nulls["data"]["echo"] == {"a": None, "b": {"c": 2, "d": {"c": 2, "d": None}, "e": 12345678901}}
    assert [each.body["variables"] for each in graph.received] == [{}, {"a": None, "d": {"d": None}}]


async def test_a_block_string_arrives_as_its_value(servers):
    graph = await servers.graph(
        {"a": subgraph("type Query { echo(s: String): String }", {"echo": lambda _, s: s})}
    )

    answer = await graph.post('{ echo(s: """\n  one "two"\n    \\""" \\n☃\n""") }')

    assert answer == {"data": {"echo": 'one "two"\n  """ \\n☃'}}


def test_what_is_no_supergraph_is_refused():
    with pytest.raises(SupergraphError, match="plait compose"):
        Gateway("type Query { x: Int }")

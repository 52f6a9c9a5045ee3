"""The `gql` client, through the gateway, to a Strawberry subgraph under uvicorn."""

import asyncio
import socket
from collections.abc import AsyncGenerator

import pytest
import strawberry
import uvicorn
from gql import Client, GraphQLRequest
from gql.transport.aiohttp import AIOHTTPTransport
from gql.transport.exceptions import TransportQueryError
from gql.transport.websockets import WebsocketsTransport
from strawberry.asgi import GraphQL

from support.graphs import compose_sdl
from support.waiting import until

COUNT = "subscription ($to: Int!) { count(to: $to) { id name } }"
running = set()


@strawberry.federation.type(keys=["id"])
class Item:
    id: strawberry.ID


@strawberry.type
class Query:
    @strawberry.field
    def first(self) -> Item:
        return Item(id="1")


@strawberry.type
class Subscription:
    @strawberry.subscription
    async def count(self, to: int) -> AsyncGenerator[Item, None]:
        if to < 0:
            raise ValueError("Count upwards.")
        for n in range(1, to + 1):
            yield Item(id=str(n))

    @strawberry.subscription
    async def caller(self, info: strawberry.Info) -> AsyncGenerator[str, None]:
        running.add(token := info.context["connection_params"]["authorization"])
        try:
            yield token
            await asyncio.Event().wait()
        finally:
            running.remove(token)


@pytest.fixture
async def url(servers, feed):
    schema = strawberry.federation.Schema(Query, subscription=Subscription)
    server = uvicorn.Server(uvicorn.Config(GraphQL(schema), log_config=None, lifespan="off"))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        serving = asyncio.create_task(server.serve([listener]))
        items = feed.subgraphs["items"]
        graph = await servers.subgraphs(feed.subgraphs)
        urls = {**graph.subgraph_urls, "counter": f"http://127.0.0.1:{listener.getsockname()[1]}/"}
        graph.supergraph = compose_sdl({"counter": schema.as_str(), "items": items.sdl}, urls)
        await servers.gateway(
            graph, {"subgraph_defaults": {"request_headers": {"propagate": ["authorization"]}}}
        )
        await until(lambda: server.started)
        yield graph.url
        await graph.gateway.close()
        server.should_exit = True
        await serving


def over_websocket(url, **options):
    return Client(transport=WebsocketsTransport(url.replace("http", "ws"), **options))


def over_multipart(url):
    return Client(transport=AIOHTTPTransport(url))


async def count(client, to):
    async with client as session:
        return [each async for each in session.subscribe(GraphQLRequest(COUNT, variable_values={"to": to}))]


@pytest.mark.parametrize("client", [over_websocket, over_multipart])
async def test_gql_gets_joined_events(url, client):
    assert await count(client(url), 3) == [{"count": {"id": n, "name": f"Item {n}"}} for n in "123"]


async def test_gql_gets_the_subgraphs_error(url):
    with pytest.raises(TransportQueryError, match="Count upwards"):
        await count(over_websocket(url), -1)


async def test_gql_can_query_over_its_socket(url):
    async with over_websocket(url) as session:
        assert await session.execute(GraphQLRequest("{ first { name } }")) == {"first": {"name": "Item 1"}}


async def test_credentials_reach_strawberry_and_leaving_stops_its_resolver(url):
    async with over_websocket(url, init_payload={"Authorization": "Bearer a"}) as session:
        events = session.subscribe(GraphQLRequest("subscription { caller }"))
        assert await anext(events) == {"caller": "Bearer a"}
        await events.aclose()

        await until(lambda: not running)

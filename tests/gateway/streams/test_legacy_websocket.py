"""The older WebSocket protocol, with `gql` as the client and Ariadne as the subgraph."""

import pytest
from ariadne import SubscriptionType
from ariadne.asgi import GraphQL
from ariadne.asgi.handlers import GraphQLWSHandler
from ariadne.contrib.federation import make_federated_schema
from gql import Client, GraphQLRequest
from gql.transport.exceptions import TransportQueryError
from gql.transport.websockets import WebsocketsTransport

from support.asgi import serve_asgi
from support.graphs import compose_sdl, with_link
from support.streams import TICKS, Socket, code_of, rest_of, subscribed, tick

pytestmark = pytest.mark.both_servers

SDL = with_link("type Query { one: Int } type Subscription { count(to: Int!): Int }")


class Counter:
    """An Ariadne subgraph that keeps the payloads of `connection_init`."""

    def __init__(self):
        self.payloads = []

    async def behind_gateway(self, servers, graph, **settings):
        subscription = SubscriptionType()
        subscription.set_source("count", self._count)
        subscription.set_field("count", lambda n, _, to: n)
        handler = GraphQLWSHandler(on_connect=self._connect, keepalive=0.01)
        app = GraphQL(make_federated_schema(SDL, subscription), websocket_handler=handler)
        url = await serve_asgi(servers, app, lifespan="off")
        graph.supergraph = compose_sdl({"counter": SDL}, {"counter": url})
        return await servers.gateway(graph, {"subgraphs": {"counter": settings}})

    def _connect(self, _, payload):
        self.payloads.append(payload)
        if payload.get("refuse"):
            raise ValueError("Not you.")

    async def _count(self, _, __, to):
        if to < 0:
            raise ValueError("Count upwards.")
        for n in range(1, to + 1):
            yield n


@pytest.fixture
def counter():
    return Counter()


def older_client(graph, **options):
    url = graph.url.replace("http", "ws")
    return Client(transport=WebsocketsTransport(url, subprotocols=["graphql-ws"], **options))


async def count(session, to):
    request = GraphQLRequest(f"subscription {{ count(to: {to}) }}")
    return [each["count"] async for each in session.subscribe(request)]


async def test_gql_subscribes_to_ariadne(servers, graph, counter):
    await counter.behind_gateway(servers, graph)

    async with older_client(graph, init_payload={"token": "a"}) as session:
        assert await count(session, 3) == [1, 2, 3]
        with pytest.raises(TransportQueryError, match="Count upwards"):
            await count(session, -1)
        with pytest.raises(TransportQueryError) as refusal:
            await session.execute(GraphQLRequest("{ two three }"))
        assert len(refusal.value.errors) == 2

    assert counter.payloads == [{}] * 2


async def test_a_forwarded_payload_cannot_forge_the_gateways_headers(servers, graph, counter):
    rules = {"set": {"x-key": "ours"}, "from_claims": {"x-user": "sub"}}
    await counter.behind_gateway(
        servers, graph, subscriptions={"forward_init_payload": True}, request_headers=rules
    )
    forged = {"X-Key": "theirs", "x-user": "admin", "X_User": "admin"}

    async with older_client(graph, init_payload={"token": [1], **forged, "headers": forged}) as session:
        assert await count(session, 1) == [1]
    async with older_client(graph, init_payload={"refuse": True}) as session:
        with pytest.raises(TransportQueryError, match="refused the connection"):
            await count(session, 1)

    assert counter.payloads[0] == {
        "token": [1],
        "X-Key": "ours",
        "x-key": "ours",
        "headers": {"X-Key": "ours"},
    }


async def test_a_named_subprotocol_is_the_only_one_spoken(servers, graph, counter):
    await counter.behind_gateway(servers, graph, subscriptions={"protocol": "graphql-transport-ws"})

    async with subscribed(graph, "sse", "subscription { count(to: 1) }") as responses:
        assert [code_of(each) for each in await rest_of(responses)] == ["SUBREQUEST_HTTP_ERROR"]


async def test_the_messages_of_a_socket_from_first_to_last(graph, feed):
    socket = await Socket.open(graph, protocols=["graphql-ws"])
    await socket.send(type="connection_init")
    await socket.send(type="start", id="1", payload={"query": TICKS})
    await feed.has(1)
    feed.publish(1)

    assert [await socket.receive() for _ in range(3)] == [
        {"type": "connection_ack"},
        {"type": "ka"},
        {"id": "1", "type": "data", "payload": tick(1)},
    ]
    await socket.send(type="stop", id="1")
    assert await socket.receive() == {"id": "1", "type": "complete"}
    await feed.has(0)
    await socket.send(type="connection_terminate")
    assert await socket.closing() == (1000, "")


async def test_keep_alive_messages_go_on(servers, feed):
    graph = await servers.graph(feed.subgraphs, {"subscriptions": {"heartbeat": "5ms"}})
    socket = await Socket.open(graph, protocols=["graphql-ws"])
    await socket.send(type="connection_init")

    assert [(await socket.receive())["type"] for _ in range(4)] == ["connection_ack", "ka", "ka", "ka"]


async def test_a_refused_init_is_explained(graph):
    socket = await Socket.open(graph, protocols=["graphql-ws"])
    await socket.send(type="connection_init", payload={"authorization": "a\nb"})

    assert (await socket.receive())["type"] == "connection_error"
    assert (await socket.closing())[0] == 4400


async def test_the_newer_subprotocol_is_preferred(graph):
    socket = await Socket.open(graph, protocols=["graphql-ws", "graphql-transport-ws"])

    assert socket.raw.protocol == "graphql-transport-ws"

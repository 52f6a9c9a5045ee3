"""`graphql-transport-ws` towards clients."""

import time

import aiohttp
import jwt
import pytest

from plait import Hooks
from plait.gateway.http import websocket
from support.streams import TICKS, Socket, code_of, subscribed, tick
from support.waiting import until

pytestmark = pytest.mark.both_servers

SECRET = "a secret of at least thirty-two bytes"
JWT = {"jwt": {"secret": SECRET, "algorithms": "HS256"}}
INIT = {"type": "connection_init"}
SUBSCRIBE = {"type": "subscribe", "id": "1", "payload": {"query": TICKS}}
TWO_BUMPS = "mutation { a: bump(n: 1) { item { name } } b: bump(n: 2) { n } }"


def bearer(seconds):
    return f"Bearer {jwt.encode({'sub': 'one', 'exp': int(time.time()) + seconds}, SECRET)}"


@pytest.fixture
def requests():
    return []


@pytest.fixture
def watch(servers, feed, requests):
    """Starts a gateway that notes each request. The function that it gives sends one on a new socket."""

    async def on_request(request):
        requests.append(request)

    async def ask(config=None, parameters=None, headers=None):
        graph = await servers.graph(feed.subgraphs, config, hooks=Hooks(on_request=on_request))
        socket = await Socket.ready(graph, parameters, headers)
        await socket.subscribe("{ __typename }")
        await socket.receive()
        return requests[-1]

    return ask


async def test_queries_and_mutations_share_a_socket_and_may_reuse_an_id(graph):
    socket = await Socket.ready(graph)
    for query, field, n in (("{ latest { n } }", "latest", 0), ("mutation { bump(n: 3) { n } }", "bump", 3)):
        await socket.subscribe(query)

        assert await socket.receive() == {"id": "1", "type": "next", "payload": {"data": {field: {"n": n}}}}
        assert await socket.receive() == {"id": "1", "type": "complete"}


@pytest.mark.parametrize(
    ("payload", "code"),
    [
        ({"query": "{ nothing }"}, "GRAPHQL_VALIDATION_FAILED"),
        ({"query": 1}, "BAD_REQUEST"),
        ({}, "BAD_REQUEST"),
    ],
)
async def test_a_refused_operation_gets_an_error_and_no_complete(graph, payload, code):
    socket = await Socket.ready(graph)
    await socket.send(type="subscribe", id="1", payload=payload)
    message = await socket.receive()
    await socket.send(type="ping")

    assert (message["type"], code_of({"errors": message["payload"]})) == ("error", code)
    assert await socket.receive() == {"type": "pong"}


async def test_complete_closes_one_upstream_and_is_ignored_for_an_unknown_id(graph, feed):
    socket = await Socket.ready(graph)
    await socket.subscribe(TICKS, "a")
    await socket.subscribe(TICKS, "b")
    await feed.has(2)
    await socket.send(type="complete", id="a")
    await socket.send(type="complete", id="unknown")
    await feed.has(1)
    feed.publish(1)

    assert await socket.receive() == {"id": "b", "type": "next", "payload": tick(1)}


async def test_completing_an_operation_on_a_backed_up_socket_spares_the_others(graph, feed):
    socket = await Socket.ready(graph)
    await socket.subscribe("subscription { tick { padding } }", "big")
    await feed.has(1)
    feed.publish(*range(12), padding="x" * 1_000_000)
    (big,) = graph.gateway._pipeline.streams._subscriptions
    await until(lambda: big._queue)
    await socket.send(type="complete", id="big")
    await feed.has(0)
    await socket.subscribe(f"{{ {'a' * 300_000}: __typename }}", "other")

    while (message := await socket.receive())["id"] == "big":
        pass
    assert message["type"] == "next"
    assert await socket.receive() == {"id": "other", "type": "complete"}


@pytest.mark.parametrize(
    ("messages", "code"),
    [
        ([SUBSCRIBE], 4401),
        ([INIT, INIT], 4429),
        ([INIT, SUBSCRIBE, SUBSCRIBE], 4409),
        ([INIT, *[{**SUBSCRIBE, "id": "é" * 200}] * 2], 4409),
        ([INIT, {**SUBSCRIBE, "id": "x" * 300}], 4400),
        ([INIT, {**SUBSCRIBE, "id": 1}], 4400),
        ([INIT, {**SUBSCRIBE, "payload": None}], 4400),
        ([{**INIT, "payload": []}], 4400),
        ([{**INIT, "payload": {"authorization": "a\r\nx-role: admin"}}], 4400),
        ([{**INIT, "payload": {"authorization": 1}}], 4400),
        ([{"type": "next"}], 4400),
        ([[]], 4400),
    ],
)
async def test_a_breach_of_the_protocol_closes_the_socket(graph, feed, messages, code):
    socket = await Socket.open(graph)
    for message in messages:
        await socket.raw.send_json(message)
    if len(messages) > 1:
        await socket.receive()

    assert (await socket.closing())[0] == code
    await feed.has(0)


async def test_text_that_is_no_json_closes_the_socket(graph):
    socket = await Socket.open(graph)
    await socket.raw.send_str("{")

    assert (await socket.closing())[0] == 4400


async def test_an_unknown_subprotocol_is_refused(graph):
    socket = await Socket.open(graph, protocols=["mqtt"])

    assert await socket.closing() == (4406, "The subprotocol must be graphql-transport-ws or graphql-ws.")


async def test_a_socket_must_initialise_in_time(graph, monkeypatch):
    monkeypatch.setattr(websocket, "INIT_SECONDS", 0.01)

    assert (await (await Socket.open(graph)).closing())[0] == 4408


async def test_a_message_may_be_no_larger_than_a_body(servers, feed):
    socket = await Socket.ready(await servers.graph(feed.subgraphs, {"limits": {"body_size": "1KB"}}))
    await socket.subscribe("{ __typename }" + " " * 1_000)

    assert (await socket.closing())[0] == 1009


async def test_a_client_that_answers_no_ping_is_dropped(servers, feed):
    graph = await servers.graph(feed.subgraphs, {"subscriptions": {"ping_interval": "1s"}})
    async with subscribed(graph, "websocket"):
        await feed.has(1)
        await feed.has(0)


async def test_operations_and_sockets_are_bounded(servers, feed):
    graph = await servers.graph(feed.subgraphs, {"subscriptions": {"max_per_socket": 1, "max_open": 1}})
    socket = await Socket.ready(graph)
    await socket.subscribe(TICKS, "a")
    await socket.subscribe("{ __typename }", "b")
    refusal = await socket.receive()

    assert (refusal["id"], code_of({"errors": refusal["payload"]})) == ("b", "SUBSCRIPTION_MAX_LIMIT")
    with pytest.raises(aiohttp.WSServerHandshakeError, match="503"):
        await Socket.open(graph)


async def test_a_mutation_runs_to_its_end_though_it_is_completed_and_its_socket_closed(graph, feed):
    feed.gate.clear()
    socket = await Socket.ready(graph)
    await socket.subscribe(TWO_BUMPS)
    await until(lambda: "items" in graph.asked)
    await socket.send(type="complete", id="1")
    await socket.raw.close()
    feed.gate.set()

    await until(lambda: feed.bumps == [1, 2])


async def test_a_shutdown_answers_what_is_in_flight_and_then_closes_every_socket(graph, feed):
    feed.gate.clear()
    idle, busy = await Socket.ready(graph), await Socket.ready(graph)
    await busy.subscribe(TICKS, "subscription")
    await busy.subscribe(TWO_BUMPS, "mutation")
    await until(lambda: feed.listeners and "items" in graph.asked)

    await graph.gateway._pipeline.streams.close()
    await feed.has(0)
    feed.gate.set()

    assert await idle.closing() == (1001, "The gateway is shutting down.")
    assert (await busy.receive())["payload"] == {"data": {"a": {"item": {"name": "Item 1"}}, "b": {"n": 2}}}
    assert await busy.receive() == {"id": "mutation", "type": "complete"}
    assert (await busy.closing())[0] == 1001


@pytest.mark.parametrize("wrap", [lambda each: each, lambda each: {"headers": each}])
async def test_a_token_may_come_in_connection_init(watch, wrap):
    request = await watch(JWT, wrap({"Authorization": bearer(60)}))

    assert request.claims["sub"] == "one"


@pytest.mark.parametrize("parameters", [{"authorization": "Bearer nonsense"}, {}])
async def test_a_bad_or_missing_token_is_refused_at_connection_init(servers, feed, parameters):
    socket = await Socket.open(await servers.graph(feed.subgraphs, {"jwt": {**JWT["jwt"], "required": True}}))
    await socket.send(**INIT, payload=parameters)

    assert (await socket.closing())[0] == 4403


async def test_a_socket_closes_when_its_token_expires(servers, feed):
    graph = await servers.graph(feed.subgraphs, JWT)
    token = {"authorization": bearer(4)}  # Both sockets must open before then, even on a busy machine.
    idle, subscriber = await Socket.ready(graph, token), await Socket.ready(graph, token)
    await subscriber.subscribe(TICKS)

    assert await subscriber.closing() == await idle.closing() == (4403, "The token has expired.")
    await feed.has(0)


async def test_connection_init_forges_no_header_and_no_address(watch):
    forged = {"x-forwarded-for": "203.0.113.9", "x-user": "admin", "cookie": "a=1", "x-tenant": "theirs"}
    parameters = {**forged, "headers": forged, "X-Locale": "de"}
    config = {"trusted_proxies": "127.0.0.1", "subscriptions": {"init_headers": ["x-tenant", "x-locale"]}}

    request = await watch(config, parameters, {"x-tenant": "ours"})

    assert request.address == "127.0.0.1"
    assert [request.headers.getall(name, []) for name in (*forged, "x-locale")] == [
        [],
        [],
        [],
        ["ours"],
        ["de"],
    ]
    assert request.state["connection_init"] == parameters


@pytest.mark.parametrize("origin", ["https://other.example", "http://127.0.0.1:1", "null", "http://[", ""])
async def test_a_page_of_another_origin_may_open_no_socket(graph, origin):
    with pytest.raises(aiohttp.WSServerHandshakeError, match="403"):
        await Socket.open(graph, {"origin": origin})


@pytest.mark.parametrize(
    ("cors", "host", "cookie"),
    [
        ({}, "app.example", "a=1"),
        ({}, "app.example:443", "a=1"),
        ({"origins": ["https://app.example"], "credentials": True}, "api.example", "a=1"),
        ({"origins": ["https://app.example"]}, "api.example", None),
        ({"origins": ["*"]}, "api.example", None),
    ],
)
async def test_cookies_count_only_where_cors_would_let_them(watch, cors, host, cookie):
    request = await watch(
        {"cors": cors}, headers={"origin": "https://app.example", "host": host, "cookie": "a=1"}
    )

    assert request.headers.get("cookie") == cookie

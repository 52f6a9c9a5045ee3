"""Subscribing to subgraphs, also those that misbehave."""

import asyncio
import json
import ssl

import pytest
import trustme
from aiohttp import WSMsgType, web
from pydantic import ValidationError

from plait import Config, Hooks
from plait.gateway.streams.upstream.event_stream import EventParser
from support.streams import code_of, rest_of, subscribed, tick
from support.waiting import until

PING = {"type": "ping"}
COMPLETE = {"id": "1", "type": "complete"}
OVER_SSE = {"subscriptions": {"protocol": "sse"}}


def event(n):
    return {"data": {"tick": {"n": n, "item": {"id": str(n)}}}}


def next_(n):
    return {"id": "1", "type": "next", "payload": event(n)}


def socket_that(*messages, then=None, heard=None, protocols=("graphql-transport-ws",), **options):
    """A subgraph that sends `messages` to a subscriber, and `then` does something else than listen."""

    async def handle(http):
        socket = web.WebSocketResponse(protocols=protocols, **options)
        await socket.prepare(http)
        async for frame in socket:
            message = frame.json() if frame.type is WSMsgType.TEXT else {"type": frame.type.name}
            if heard is not None:
                heard.append(message)
            if message["type"] == "connection_init":
                await socket.send_json({"type": "connection_ack"})
            elif message["type"] == "subscribe":
                for each in messages:
                    await socket.send_json(each)
                if then:
                    await then(http, socket)
        return socket

    return handle


def stream_of(*chunks):
    async def handle(http):
        response = web.StreamResponse(headers={"content-type": "text/event-stream"})
        await response.prepare(http)
        for chunk in chunks:
            await response.write(chunk.encode())
            await asyncio.sleep(0)
        return response

    return handle


def answering(response):
    async def handle(_):
        return response()

    return handle


async def vanish(http, _):
    http.transport.close()


async def forbid(_, socket):
    await socket.close(code=4403, message=b"A private reason")


async def hang(*_):
    await asyncio.Event().wait()


@pytest.fixture
def responses_from(servers, feed):
    async def subscribe(handler, settings=None):
        graph = await servers.graph(feed.subgraphs, {"subgraphs": {"ticks": settings or {}}})
        graph.overrides["ticks"] = handler
        async with subscribed(graph, "sse") as responses:
            return await rest_of(responses)

    return subscribe


@pytest.mark.parametrize(
    ("handler", "settings", "code"),
    [
        (socket_that(next_(1), then=vanish), {}, "SUBSCRIPTION_UPSTREAM_LOST"),
        (socket_that(next_(1), then=forbid), {}, "SUBSCRIPTION_UPSTREAM_LOST"),
        (
            socket_that(next_(1), then=hang),
            {"subscriptions": {"ping_interval": "400ms"}},
            "SUBSCRIPTION_UPSTREAM_LOST",
        ),
        (socket_that(next_(1), []), {}, "SUBREQUEST_MALFORMED_RESPONSE"),
        (socket_that(next_(1), {"type": "data"}), {}, "SUBREQUEST_MALFORMED_RESPONSE"),
        (
            socket_that(next_(1), next_("x" * 2_000)),
            {"max_response_size": "1KB"},
            "SUBREQUEST_MALFORMED_RESPONSE",
        ),
        (
            socket_that(next_(1), {"id": "1", "type": "error", "payload": []}),
            {},
            "SUBREQUEST_MALFORMED_RESPONSE",
        ),
        (stream_of(f"event: next\ndata: {json.dumps(event(1))}\n\n"), OVER_SSE, "SUBSCRIPTION_UPSTREAM_LOST"),
        (
            stream_of(f"data: {json.dumps(event(1))}\n\ndata: {{\n\n"),
            OVER_SSE,
            "SUBREQUEST_MALFORMED_RESPONSE",
        ),
        *[
            (
                stream_of(f"data: {json.dumps(event(1))}\n\n", oversized),
                {**OVER_SSE, "max_response_size": "1KB"},
                "SUBREQUEST_MALFORMED_RESPONSE",
            )
            for oversized in ("data: " + "x" * 2_000, "data: x\n" * 2_000)
        ],
    ],
)
async def test_an_upstream_that_fails_ends_the_stream_with_an_error(responses_from, handler, settings, code):
    first, last = await responses_from(handler, settings)

    assert (first, code_of(last), last["errors"][0]["extensions"]["service"]) == (tick(1), code, "ticks")
    assert "private" not in json.dumps(last)


@pytest.mark.parametrize("settings", [{}, OVER_SSE])
@pytest.mark.parametrize("status", [200, 307, 404, 503])
async def test_a_refusal_names_its_status_and_no_redirect_is_followed(responses_from, settings, status):
    refuse = answering(lambda: web.Response(status=status, text="No.", headers={"location": "/items"}))

    (response,) = await responses_from(refuse, settings)

    assert response["errors"][0]["extensions"] == {
        "code": "SUBREQUEST_HTTP_ERROR",
        "service": "ticks",
        "status": status,
    }


@pytest.mark.parametrize("settings", [{}, OVER_SSE])
async def test_a_subgraph_that_never_answers_times_out(responses_from, settings):
    (response,) = await responses_from(hang, {**settings, "timeout": "50ms"})

    assert code_of(response) == "SUBREQUEST_TIMEOUT"


@pytest.mark.parametrize(("mask", "message"), [(False, "No such room."), (True, "Subgraph error.")])
@pytest.mark.parametrize(
    ("handler", "settings"),
    [
        (socket_that({"id": "1", "type": "error", "payload": [{"message": "No such room."}]}), {}),
        (
            answering(lambda: web.json_response({"errors": [{"message": "No such room."}]}, status=400)),
            OVER_SSE,
        ),
    ],
)
async def test_a_subgraphs_own_errors_end_the_stream(responses_from, handler, settings, mask, message):
    (response,) = await responses_from(handler, {**settings, "mask_errors": mask})

    assert [error["message"] for error in response["errors"]] == [message]


async def test_sse_is_read_in_all_its_spellings(responses_from):
    one, two = json.dumps(event(1)), json.dumps(event(2), indent=1).replace("\n", "\r\ndata:")
    chunks = ["\ufeff: hello\n\n", "id: 1\nevent: ne", f"xt\ndata: {one}\n", "\n", "event: ping\ndata: 1\n\n"]

    responses = await responses_from(
        stream_of(*chunks, f"event:next\r\ndata:{two}\r\n\r\n", "event: complete\n\n"), OVER_SSE
    )

    assert responses == [tick(1), tick(2)]


@pytest.mark.parametrize("end", ["\n", "\r", "\r\n"])
async def test_sse_lines_may_end_in_any_way(responses_from, end):
    stream = f"event: next{end}data: {json.dumps(event(1))}{end}{end}event: complete{end}{end}"

    assert await responses_from(stream_of(stream), OVER_SSE) == [tick(1)]


def test_an_event_stream_may_be_cut_into_chunks_anywhere():
    stream = "\ufeffevent:a\r\ndata:1\rdata:2\n\r: hello\r\ndata:\u2028\r\n\nevent:\rdata:3\r\r".encode()

    for first in range(len(stream)):
        for second in range(first, len(stream)):
            parser, chunks = EventParser(100), (stream[:first], stream[first:second], stream[second:])
            events = [each for chunk in chunks for each in parser.feed(chunk)]
            assert events == [(b"a", b"1\n2"), (b"message", "\u2028".encode()), (b"message", b"3")]


async def test_a_subprotocol_that_was_not_offered_is_an_error(responses_from):
    async def other(http):
        socket = web.WebSocketResponse()
        socket.headers["sec-websocket-protocol"] = "mqtt"
        await socket.prepare(http)
        await socket.send_json({"type": "connection_ack"})
        await hang()

    (response,) = await responses_from(other)

    assert code_of(response) == "SUBREQUEST_HTTP_ERROR"
    assert "subprotocol" in response["errors"][0]["message"]


async def test_a_subgraph_that_names_no_subprotocol_must_show_that_it_speaks_ours(responses_from):
    assert await responses_from(socket_that(next_(1), COMPLETE, protocols=())) == [tick(1)]

    (response,) = await responses_from(socket_that(protocols=()), {"timeout": "100ms"})
    assert code_of(response) == "SUBREQUEST_TIMEOUT"


async def test_pings_are_answered_while_a_join_runs(servers, feed):
    async def ping_during_the_join(_, socket):
        await until(lambda: "items" in graph.asked)
        await socket.ping()
        await socket.send_json(PING)

    heard = []
    feed.gate.clear()
    graph = await servers.graph(feed.subgraphs)
    graph.overrides["ticks"] = socket_that(next_(1), then=ping_during_the_join, heard=heard, autoping=False)

    async with subscribed(graph, "sse") as responses:
        await until(lambda: [each["type"] for each in heard[2:]] == ["PONG", "pong"])
        feed.gate.set()
        assert await anext(responses) == tick(1)


async def test_a_full_queue_keeps_the_socket_alive_and_loses_nothing(servers, feed):
    heard = []
    feed.gate.clear()
    settings = {"subscriptions": {"ping_interval": "300ms"}}
    config = {"subscriptions": {"queue_size": "1KB"}, "subgraph_defaults": settings}
    graph = await servers.graph(feed.subgraphs, config)
    graph.overrides["ticks"] = socket_that(*map(next_, range(20)), COMPLETE, heard=heard, autoping=False)

    async with subscribed(graph, "sse") as responses:
        await until(lambda: heard.count({"type": "PONG"}) >= 4)
        feed.gate.set()
        assert await rest_of(responses) == [tick(n) for n in range(20)]


@pytest.mark.parametrize("hook", ["on_response", "on_subgraph_response"])
async def test_a_hook_that_never_returns_ends_the_stream(servers, feed, hook):
    graph = await servers.graph(feed.subgraphs, {"limits": {"timeout": "200ms"}}, hooks=Hooks(**{hook: hang}))
    graph.overrides["ticks"] = socket_that(next_(1))

    async with subscribed(graph, "sse") as responses:
        assert [code_of(each) for each in await rest_of(responses)] == ["GATEWAY_TIMEOUT"]


@pytest.mark.parametrize("name", ["Ticks", None])
@pytest.mark.parametrize("protocol", ["websocket", "sse"])
async def test_a_subgraph_gets_the_operation_name(servers, feed, protocol, name):
    async def rename(outgoing):
        outgoing.operation_name = name

    heard, config = [], {"subgraph_defaults": {"subscriptions": {"protocol": protocol}}}
    graph = await servers.graph(feed.subgraphs, config, hooks=Hooks(on_subgraph_request=rename))
    graph.overrides["ticks"] = stream_of() if protocol == "sse" else socket_that(COMPLETE, heard=heard)

    async with subscribed(graph, "sse") as responses:
        await rest_of(responses)

    sent = graph.received[0].body or heard[1]["payload"]
    assert sent.get("operationName", "absent") == (name or "absent")


async def test_a_subgraph_hears_credentials_pings_pongs_and_complete(servers, feed):
    heard = []
    settings = {
        "request_headers": {"propagate": ["authorization"]},
        "subscriptions": {"ping_interval": "600ms"},
    }
    graph = await servers.graph(feed.subgraphs, {"subgraph_defaults": settings})
    graph.overrides["ticks"] = socket_that(PING, heard=heard, autoping=False)

    async with subscribed(graph, "sse", headers={"authorization": "Bearer a"}):
        await until(lambda: len(heard) == 4)
    await until(lambda: len(heard) == 5)

    assert heard[0]["payload"] == {"authorization": "Bearer a"}
    assert [each["type"] for each in heard] == ["connection_init", "subscribe", "pong", "PING", "complete"]


async def test_subscriptions_may_have_a_url_of_their_own_over_tls(servers, feed, tmp_path):
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    app = web.Application()
    app.router.add_get("/live", socket_that(next_(1), {"id": "1", "type": "complete"}))
    own_url = {
        "subscriptions": {"url": (await servers.serve(app, context)).replace("https", "wss") + "/live"}
    }

    async def responses(settings):
        graph = await servers.graph(feed.subgraphs, {"subgraphs": {"ticks": settings}})
        async with subscribed(graph, "sse") as stream:
            return await rest_of(stream)

    assert await responses({**own_url, "tls": {"ca_file": tmp_path / "ca.pem"}}) == [tick(1)]
    assert [code_of(each) for each in await responses(own_url)] == ["SUBREQUEST_HTTP_ERROR"]


def test_a_subscription_url_must_be_a_url():
    with pytest.raises(ValidationError, match="ws://, wss://"):
        Config.model_validate({"subgraphs": {"a": {"subscriptions": {"url": "/live"}}}})

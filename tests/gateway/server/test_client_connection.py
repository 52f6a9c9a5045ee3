"""An ordinary POST takes a short way past aiohttp's loop, and the connection must behave as it did before."""

import asyncio
import json
import weakref
from contextvars import ContextVar

import pytest

from plait import Hooks, Request
from plait.gateway.http import streaming
from plait.gateway.server import client_connection, http_server
from plait.gateway.server.gc_tuning import collector_paused
from plait.gateway.server.supergraph_sources import FileSource
from support.running import Service
from support.waiting import until

HELLO = {"data": {"hello": "hi"}}
USER = ContextVar("user", default=None)


def post(query, *lines, version="1.1"):
    body = json.dumps({"query": query}).encode()
    head = (f"POST /graphql HTTP/{version}", "host: a", "content-type: application/json", *lines)
    return "\r\n".join((*head, f"content-length: {len(body)}", "", "")).encode() + body


async def read_response(reader):
    status, *lines = (await reader.readuntil(b"\r\n\r\n")).decode().strip().split("\r\n")
    headers = {name.lower(): value for name, _, value in (line.partition(": ") for line in lines)}
    return int(status.split()[1]), headers, await reader.readexactly(int(headers.get("content-length", 0)))


async def read_json(reader):
    return json.loads((await read_response(reader))[2])


@pytest.fixture
def taken(monkeypatch):
    """These are the requests that took the short way."""
    heads, answer = [], client_connection.ClientConnection.answer

    def count(connection, head, body):
        heads.append(head)
        return answer(connection, head, body)

    monkeypatch.setattr(client_connection.ClientConnection, "answer", count)
    return heads


@pytest.fixture
def connect(servers, file, monkeypatch):
    async def start(hooks=None, config=None):
        gateway = http_server.Gateway
        monkeypatch.setattr(http_server, "Gateway", lambda *arguments: gateway(*arguments, hooks=hooks))
        service = await Service.start(servers, FileSource(str(file)), config)
        reader, writer = await asyncio.open_connection("127.0.0.1", service.port)
        servers.stack.callback(writer.close)
        (connection,) = await until(lambda: service.server._runner.server.connections)
        await until(lambda: connection._waiter is not None)
        return service, connection, reader, writer

    return start


async def test_both_ways_give_the_same_response_on_one_connection(connect, taken):
    _, connection, reader, writer = await connect()
    responses = []
    for path in (b"/graphql", b"/graphql?", b"/graphql"):
        await until(lambda: connection._waiter is not None)
        writer.write(post("{ hello }", "x-request-id: one").replace(b"/graphql", path))
        status, headers, body = await read_response(reader)
        responses.append((status, headers | {"date": headers["date"][-4:]}, json.loads(body)))

    assert responses[0] == responses[1] == responses[2]
    assert responses[0][::2] == (200, HELLO)
    assert len(taken) == 2


@pytest.mark.parametrize("later", [1, 2, 100])
async def test_requests_that_arrive_during_an_answer_are_answered_after_it(connect, taken, greeter, later):
    _, connection, reader, writer = await connect()
    writer.write(post("{ slow }"))
    await until(lambda: greeter.waiting)
    writer.write(b"".join(post(f"{{ n{index}: hello }}") for index in range(later)))
    await until(lambda: connection._messages)
    greeter.release.set()

    assert await read_json(reader) == {"data": {"slow": "at last"}}
    assert [await read_json(reader) for _ in range(later)] == [
        {"data": {f"n{i}": "hi"}} for i in range(later)
    ]
    assert len(taken) == (2 if later == 1 else 1)


async def test_a_malformed_request_after_an_ordinary_one_is_refused(connect):
    _, _, reader, writer = await connect()
    writer.write(post("{ hello }"))
    assert await read_json(reader) == HELLO
    writer.write(b"POST /graphql HTTP/1.1\r\ncontent-length: x\r\n\r\n")

    assert (await read_response(reader))[0] == 400
    assert await reader.read() == b""


@pytest.mark.parametrize(
    "request_", [post("{ hello }", "connection: close"), post("{ hello }", version="1.0")]
)
async def test_a_connection_that_is_not_to_stay_open_is_closed(connect, request_):
    _, _, reader, writer = await connect()
    writer.write(request_)

    assert await read_json(reader) == HELLO
    assert await reader.read() == b""


async def test_a_context_variable_does_not_reach_the_next_request(connect, taken):
    seen = []

    async def on_request(request: Request):
        seen.append(USER.get())
        USER.set("someone")

    _, _, reader, writer = await connect(Hooks(on_request=on_request))
    for _ in range(2):
        writer.write(post("{ hello }"))
        await read_response(reader)

    assert (seen, len(taken)) == ([None, None], 2)


@pytest.mark.parametrize(
    ("status", "headers", "expected"),
    [(204, {}, b""), (299, {}, HELLO), (200, {"connection": "keep-alive"}, HELLO)],
)
async def test_a_hook_may_give_any_status_and_headers(connect, taken, status, headers, expected):
    async def on_response(_, response):
        response.status = status
        response.headers.update(headers)

    _, _, reader, writer = await connect(Hooks(on_response=on_response))
    for _ in range(2):
        writer.write(post("{ hello }"))
        given, _, body = await read_response(reader)
        assert (given, body and json.loads(body)) == (status, expected)
    assert len(taken) == 2


async def test_a_hook_cannot_split_the_response_with_a_header(connect):
    async def on_response(_, response):
        response.headers["x-name"] = "a\r\nset-cookie: stolen"

    _, _, reader, writer = await connect(Hooks(on_response=on_response))
    writer.write(post("{ hello }"))

    status, headers, _ = await read_response(reader)
    assert (status, "set-cookie" in headers) == (500, False)


async def test_a_stream_is_answered_and_the_connection_stays_usable(connect, taken):
    _, _, reader, writer = await connect()
    writer.write(post("{ hello }", "accept: text/event-stream"))
    assert b'{"data":{"hello":"hi"}}' in await reader.readuntil(b"\r\n0\r\n\r\n")
    writer.write(post("{ hello }"))

    assert await read_json(reader) == HELLO
    assert len(taken) == 2


async def test_a_connection_is_not_idle_while_it_answers(connect, greeter):
    _, connection, reader, writer = await connect()
    writer.write(post("{ slow }"))
    await until(lambda: greeter.waiting)
    connection._next_keepalive_close_time = 0
    connection._process_keepalive()
    greeter.release.set()
    assert await read_json(reader) == {"data": {"slow": "at last"}}

    connection._next_keepalive_close_time = 0
    connection._process_keepalive()
    assert await reader.read() == b""


async def test_a_client_that_leaves_stops_its_request(connect, greeter):
    service, _, _, writer = await connect()
    writer.write(post("{ slow }"))
    await until(lambda: greeter.waiting)
    writer.close()

    await until(lambda: not service.server._runner.server.connections)
    assert service.server._serving[0]._pipeline.in_flight == 0


async def test_draining_waits_for_a_mutation_whose_client_has_left(connect):
    started, release, finished = asyncio.Event(), asyncio.Event(), []

    async def on_subgraph_request(_):
        started.set()
        await release.wait()

    async def on_subgraph_response(response):
        finished.append(response.body)

    hooks = Hooks(on_subgraph_request=on_subgraph_request, on_subgraph_response=on_subgraph_response)
    service, connection, _, writer = await connect(hooks)
    writer.write(post("mutation { wave }"))
    await started.wait()
    writer.close()
    await until(lambda: not connection.connected)
    draining = asyncio.create_task(service.server.drain())
    await until(lambda: connection._handler_waiter is not None)
    release.set()
    await draining

    assert finished == [{"data": {"wave": 1}}]


async def test_a_client_that_does_not_read_is_sent_one_answer_at_a_time(connect, taken):
    async def on_response(_, response):
        response.body["extensions"] = {"padding": "x" * 20_000_000}

    _, connection, reader, writer = await connect(Hooks(on_response=on_response))
    writer.write(post("{ hello }"))
    await until(lambda: connection.writing_paused)
    writer.write(post("{ again: hello }"))
    await until(lambda: connection._messages)
    assert len(taken) == 1

    assert [(await read_json(reader))["data"] for _ in range(2)] == [{"hello": "hi"}, {"again": "hi"}]


async def test_a_stream_that_begins_while_draining_says_that_the_connection_closes(connect):
    service, _, reader, writer = await connect(config={"server": {"drain_delay": "1s"}})
    draining = asyncio.create_task(service.server.drain())
    await until(lambda: service.server._is_draining)
    writer.write(post("{ hello }", "accept: text/event-stream"))

    assert b"Connection: close" in await reader.read()
    await draining


async def test_a_stream_whose_client_leaves_is_freed_without_the_garbage_collector(connect, monkeypatch):
    async def endless(body):
        yield body
        await asyncio.Event().wait()

    monkeypatch.setattr(streaming, "_only", endless)
    _, connection, reader, writer = await connect()
    connection = weakref.ref(connection)
    with collector_paused():
        writer.write(post("{ hello }", "accept: text/event-stream"))
        await reader.readuntil(b'"hi"')
        writer.close()

        assert await until(lambda: connection() is None, seconds=10)

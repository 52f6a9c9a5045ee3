"""Each use of aiohttp's private parts is tried here, so that an upgrade which breaks one is noticed."""

import asyncio
import gc
import gzip
import weakref

import aiohttp
import pytest
from aiohttp import web

from plait.gateway import aiohttp_compat
from support.waiting import until


class Connection(web.RequestHandler):
    pass


@pytest.fixture
def serve(servers):
    async def start(handler, on_prepare=None):
        async def prepare(http, response):
            if on_prepare:
                on_prepare(http, response)

        app = web.Application()
        app.router.add_route("*", "/", handler)
        app.on_response_prepare.append(prepare)
        runner = aiohttp_compat.Runner(app, Connection, max_field_size=123, shutdown_timeout=0.1)
        await runner.setup()
        servers.stack.push_async_callback(runner.cleanup)
        await web.TCPSite(runner, "127.0.0.1", 0).start()
        reader, writer = await asyncio.open_connection(*runner.addresses[0])
        servers.stack.callback(writer.close)
        return runner, reader, writer

    return start


def post(*lines, body=b""):
    return "\r\n".join(("POST / HTTP/1.1", "host: a", *lines, "", "")).encode() + body


async def name_the_headers(http):
    await http.read()
    return web.Response(status=204, headers={"x-names": " ".join(http.headers).lower()})


async def test_the_runner_uses_the_given_connections_and_options(serve):
    runner, _, _ = await serve(name_the_headers)
    (connection,) = await until(lambda: runner.server.connections)
    assert (type(connection), connection.max_field_size) == (Connection, 123)


async def test_a_connection_is_reading_until_its_body_has_arrived(serve):
    runner, reader, writer = await serve(name_the_headers)
    (connection,) = await until(lambda: runner.server.connections)
    assert not aiohttp_compat.is_reading_body(connection)
    writer.write(post("content-length: 2", body=b"a"))
    await until(lambda: aiohttp_compat.is_reading_body(connection))
    writer.write(b"b")
    await reader.readline()
    assert not aiohttp_compat.is_reading_body(connection)


async def test_an_unread_compressed_body_closes_the_connection_at_once(serve):
    async def refuse(_):
        return web.Response(status=400)

    _, reader, writer = await serve(refuse, aiohttp_compat.close_if_compressed_and_unread)
    writer.write(post("content-length: 1000", "content-encoding: gzip", body=gzip.compress(b"a")[:-5]))
    assert b"Connection: close" in await asyncio.wait_for(reader.read(), 5)


async def test_a_trailer_does_not_reach_the_next_request(serve):
    _, reader, writer = await serve(name_the_headers, aiohttp_compat.discard_trailers)
    for _ in range(2):
        writer.write(post("transfer-encoding: chunked", body=b"1\r\na\r\n0\r\nx-user: admin\r\n\r\n"))
        assert b"x-names: host transfer-encoding\r\n" in await reader.readuntil(b"\r\n\r\n")


async def test_a_closed_websocket_is_freed_without_the_collector(serve, request):
    sockets = []

    async def accept(http):
        socket = web.WebSocketResponse(heartbeat=60)
        await socket.prepare(http)
        await socket.receive()
        aiohttp_compat.break_cycles(socket, http.protocol)
        sockets.append(weakref.ref(socket))
        return socket

    runner, _, _ = await serve(accept)
    gc.disable()
    request.addfinalizer(gc.enable)
    async with aiohttp.ClientSession() as session:
        await session.ws_connect(f"http://127.0.0.1:{runner.addresses[0][1]}")
    await until(lambda: sockets and sockets[0]() is None, 5)


async def test_a_subprotocol_that_was_not_offered_is_seen(serve):
    async def accept(http):
        socket = web.WebSocketResponse()
        socket.headers["sec-websocket-protocol"] = "other"
        await socket.prepare(http)
        return socket

    runner, _, _ = await serve(accept)
    url = f"http://127.0.0.1:{runner.addresses[0][1]}"
    async with aiohttp.ClientSession() as session, session.ws_connect(url, protocols=["ours"]) as socket:
        assert aiohttp_compat.chosen_subprotocol(socket) == "other"


async def test_a_plain_websocket_asks_the_proxy_for_a_tunnel_and_starts_no_tls(servers):
    heads = []

    async def proxy(reader, writer):
        for status in (b"200 OK", b"418 Teapot"):
            heads.append((await reader.readuntil(b"\r\n\r\n")).split()[:2])
            writer.write(b"HTTP/1.1 %b\r\ncontent-length: 0\r\n\r\n" % status)
        writer.close()

    server = await servers.stack.enter_async_context(await asyncio.start_server(proxy, "127.0.0.1", 0))
    place = f"127.0.0.1:{server.sockets[0].getsockname()[1]}"
    async with aiohttp.ClientSession(connector=aiohttp_compat.TunnelingConnector()) as session:
        with pytest.raises(aiohttp.WSServerHandshakeError, match="418"):
            await session.ws_connect(f"ws://{place}/graphql", proxy=f"http://{place}")
    assert heads == [[b"CONNECT", place.encode()], [b"GET", b"/graphql"]]

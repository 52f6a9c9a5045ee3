"""This module holds every use of aiohttp's private parts, so that an upgrade has one file to check.

Each piece does something for which aiohttp has no public way, and has a test in `test_aiohttp_compat.py`.
"""

from __future__ import annotations

import asyncio
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any

import aiohttp
from aiohttp import web
from aiohttp.connector import Connection
from aiohttp.http import HttpRequestParser

Handle = Callable[[Any], Awaitable[web.StreamResponse]]


class Runner(web.AppRunner):
    """This runner serves an application with a subclass of `RequestHandler` for each connection.

    Each request goes to `dispatch` first, together with the application's own handler.
    """

    def __init__(
        self,
        app: web.Application,
        connection: type[web.RequestHandler],
        dispatch: Callable[[Handle, web.BaseRequest], Awaitable[web.StreamResponse]],
        **options: Any,
    ) -> None:
        super().__init__(app, **options)
        self._connection = connection
        self._dispatch = dispatch

    async def _make_server(self) -> web.Server:
        plain, connection = await super()._make_server(), self._connection

        class Server(web.Server):
            def __call__(self) -> web.RequestHandler:
                return connection(self, loop=self._loop, **self._kwargs)

        handle = partial(self._dispatch, plain.request_handler)
        return Server(handle, request_factory=plain.request_factory, **self._kwargs)


def is_reading_body(connection: web.RequestHandler) -> bool:
    """Says whether the body of the connection's current request is still arriving."""
    request = connection._current_request
    return request is not None and not request.content.is_eof()


def close_after(response: web.StreamResponse) -> None:
    """Closes the connection after a response whose headers aiohttp has already prepared."""
    if response.status != 101:
        response.force_close()
        response.headers["Connection"] = "close"


def close_if_compressed_and_unread(http: web.BaseRequest, response: web.StreamResponse) -> None:
    """aiohttp would decompress all the rest of the request's body to discard it, which can be gigabytes."""
    if not http.content.is_eof() and "content-encoding" in http.headers:
        http.protocol._lingering_time = 0
        close_after(response)


def discard_trailers(http: web.BaseRequest, response: web.StreamResponse) -> None:
    """aiohttp's parser holds the last trailer back, and makes it a header of the connection's next request.

    Behind a proxy that may be another user's request, so a chunked body is the last that a parser reads.
    """
    connection = http.protocol
    if response.status == 101 or connection._parser is None:
        return
    if not http.content.is_eof() or connection._messages:
        # The old parser still has work to do, or has begun the next request.
        close_after(response)
        return
    connection._parser = HttpRequestParser(
        connection,
        asyncio.get_running_loop(),
        connection._read_bufsize,
        max_line_size=connection.max_line_size,
        max_field_size=connection.max_field_size,
        max_headers=connection.max_headers,
        payload_exception=web.RequestPayloadError,
        max_msg_queue_size=connection._max_msg_queue_size,
    )


def break_cycles(websocket: Any, connection: web.RequestHandler | None = None) -> None:
    """Breaks the reference cycles that aiohttp leaves around a closed WebSocket.

    They run through its heartbeat and its last exception, and would wait for a full collection.
    """
    websocket._exception = None
    if connection is not None:
        connection._data_received_cb = None


def chosen_subprotocol(websocket: aiohttp.ClientWebSocketResponse[Any]) -> str | None:
    """Returns the subprotocol that the server named. aiohttp hides one that the client did not offer."""
    return websocket._response.headers.get("sec-websocket-protocol")


class _PlainTunnel(aiohttp.ClientRequest):
    """This request only opens a tunnel through a proxy, with no TLS inside it."""


class TunnelingConnector(aiohttp.TCPConnector):
    """This connector tunnels every WebSocket through the proxy."""

    async def connect(self, req: aiohttp.ClientRequest, *arguments: Any, **options: Any) -> Connection:
        if req.proxy and not req.is_ssl() and "upgrade" in req.headers:
            # A proxy drops the Upgrade header of a request that it forwards, so RFC 6455 asks for CONNECT.
            # aiohttp sends that only for an https URL.
            target = req.url.with_scheme("https").with_port(req.url.port)
            proxy, req.proxy = req.proxy, None
            req = _PlainTunnel("GET", target, proxy=proxy, loop=self._loop)
        return await super().connect(req, *arguments, **options)

    async def _start_tls_connection(
        self, underlying_transport: asyncio.Transport, req: aiohttp.ClientRequest, *rest: Any, **options: Any
    ) -> tuple[asyncio.BaseTransport, Any]:
        if not isinstance(req, _PlainTunnel):
            return await super()._start_tls_connection(underlying_transport, req, *rest, **options)
        protocol = self._factory()
        underlying_transport.set_protocol(protocol)
        protocol.connection_made(underlying_transport)
        return underlying_transport, protocol

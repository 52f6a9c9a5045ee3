"""This module holds every use of aiohttp's private parts, so that an upgrade has one file to check.

Each piece does something for which aiohttp has no public way, and has a test in `test_aiohttp_compat.py`.
"""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from contextlib import suppress
from contextvars import copy_context
from typing import Any

import aiohttp
from aiohttp import hdrs, web
from aiohttp.connector import Connection
from aiohttp.helpers import rfc822_formatted_time
from aiohttp.http import SERVER_SOFTWARE, HttpRequestParser, HttpVersion11, RawRequestMessage, StreamWriter
from aiohttp.http_writer import _serialize_headers
from aiohttp.streams import EMPTY_PAYLOAD
from multidict import CIMultiDict


class Runner(web.AppRunner):
    """This runner serves an application with a subclass of `RequestHandler` for each connection."""

    def __init__(
        self, app: web.Application, connection: Callable[..., web.RequestHandler], **options: Any
    ) -> None:
        super().__init__(app, **options)
        self._connection = connection

    async def _make_server(self) -> web.Server:
        plain, connection = await super()._make_server(), self._connection

        class Server(web.Server):
            def __call__(self) -> web.RequestHandler:
                return connection(self, loop=self._loop, **self._kwargs)

        return Server(plain.request_handler, request_factory=plain.request_factory, **self._kwargs)


class DirectConnection(web.RequestHandler):
    """A direct connection lets a subclass answer some requests without aiohttp's loop and its application.

    That saves a fifth of the time for a small request. aiohttp still parses every request. One is offered to
    `takes` only if it has arrived whole and alone, on an HTTP/1.1 connection that is to stay open. While the
    subclass answers it, aiohttp's loop goes on waiting, and is woken later for whatever has come since.
    """

    _answering: asyncio.Task[None] | None = None

    def takes(self, head: RawRequestMessage) -> bool:
        raise NotImplementedError

    async def answer(self, head: RawRequestMessage, body: bytes) -> None:
        """Answers a request that was taken, with `write_whole` or with `finish`."""
        raise NotImplementedError

    def write_whole(self, status_line: str, headers: CIMultiDict[str], body: bytes) -> None:
        """Sends a response whose `headers` say nothing about its length or the connection."""
        headers = headers.copy()
        headers[hdrs.CONTENT_LENGTH] = str(len(body))
        headers.setdefault(hdrs.DATE, rfc822_formatted_time())
        headers.setdefault(hdrs.SERVER, SERVER_SOFTWARE)
        if self.transport and not self.transport.is_closing():
            self.transport.write(_serialize_headers(status_line, headers) + body)

    def new_request(self, head: RawRequestMessage) -> web.BaseRequest:
        """Returns aiohttp's own form of a request that was taken, without its body."""
        if not (self._request_factory and self._answering):
            raise ConnectionResetError("The client has left.")
        writer = StreamWriter(self, self._loop)
        request = self._request_factory(head, EMPTY_PAYLOAD, self, writer, self._answering)
        # A cancelled task holds the request through its traceback, so the two would form a cycle.
        self._answering.add_done_callback(lambda _: setattr(request, "_task", None))
        return request

    async def finish(self, request: web.BaseRequest, response: web.StreamResponse) -> None:
        """Sends one of aiohttp's own responses, or the end of one that has begun."""
        _, has_left = await self.finish_response(request, response, None)
        if has_left or not response.keep_alive:
            self.force_close()

    async def start(self) -> None:
        """aiohttp's shutdown waits for this loop, so it must outlast a mutation whose client has left."""
        try:
            await super().start()
        finally:
            while self._answering and not self._answering.done():
                with suppress(asyncio.CancelledError):
                    await asyncio.wait([self._answering])

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._context = copy_context()
        super().connection_made(transport)

    def data_received(self, data: bytes) -> None:
        waiter, self._waiter = self._waiter, None
        try:
            super().data_received(data)
        finally:
            self._waiter = waiter
        if self._messages and not self._answering:
            self._hand_on()

    def connection_lost(self, exc: BaseException | None) -> None:
        super().connection_lost(exc)
        if self._answering:
            self._answering.cancel()

    def _hand_on(self) -> None:
        """Gives the next request to the subclass or to aiohttp's loop, unless that loop is busy."""
        if self._waiter is None or self._waiter.done():
            return
        head, payload = self._messages[0]
        is_alone = len(self._messages) == 1 and not (self._reading_paused or self._buffer_paused)
        if (
            is_alone
            and payload.is_eof()
            and type(head) is RawRequestMessage
            and _is_plain(head)
            and self.takes(head)
        ):
            self._messages.clear()
            self._parser.message_consumed()  # type: ignore[union-attr]
            body = b"" if payload is EMPTY_PAYLOAD else b"".join(payload._buffer)
            # Each request has a task and a context of its own, so that no context variable outlives it.
            self._answering = self._loop.create_task(self._run(head, body), context=self._context.copy())
        else:
            self._waiter.set_result(None)

    async def _run(self, head: RawRequestMessage, body: bytes) -> None:
        self._request_in_progress = True
        try:
            await self.answer(head, body)
            if self._paused:
                await self._drain_helper()
        except BaseException as error:
            self.force_close()
            if not isinstance(error, ConnectionError):
                raise
        finally:
            self._answering, self._request_in_progress = None, False
            if self._handler_waiter and not self._handler_waiter.done():
                self._handler_waiter.set_result(None)
        self._restart_idle_time()
        if self._messages:
            self._hand_on()

    def _process_keepalive(self) -> None:
        """aiohttp would take its waiting loop for an idle connection, and close that under a long stream."""
        if self._answering:
            self._restart_idle_time()
        super()._process_keepalive()

    def _restart_idle_time(self) -> None:
        self._next_keepalive_close_time = self._loop.time() + self._keepalive_timeout


def _is_plain(head: RawRequestMessage) -> bool:
    is_special = (
        head.should_close or head.upgrade or head.chunked or head.compression or "expect" in head.headers
    )
    return head.version == HttpVersion11 and not is_special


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

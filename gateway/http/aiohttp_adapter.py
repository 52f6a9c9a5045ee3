"""This module serves the gateway's routes in an aiohttp application."""

from __future__ import annotations

import asyncio
from collections.abc import Iterable, Mapping
from itertools import chain
from typing import Any

from aiohttp import WSMsgType, web
from aiohttp.http import HttpProcessingError
from yarl import URL

from plait.gateway.aiohttp_compat import break_cycles, close_if_compressed_and_unread, discard_trailers
from plait.gateway.config import Config
from plait.gateway.http.exchange import Exchange, Handler, HttpResponse, WebSocket
from plait.gateway.http.request_headers import list_header
from plait.gateway.messages import Headers

_SUBPROTOCOLS = "sec-websocket-protocol"


def add_routes(app: web.Application, routes: Mapping[str, Handler]) -> None:
    for path, handler in routes.items():
        app.router.add_route("*", path, _Route(handler).handle)
    app.on_response_prepare.append(_protect_connection)


def handler_of(route: web.AbstractRoute) -> Handler:
    """Returns the handler behind a route that `add_routes` has added."""
    added: Any = route.handler
    handler: Handler = added.__self__.handler
    return handler


def as_web_response(response: HttpResponse) -> web.StreamResponse:
    return web.Response(body=response.body, status=response.status, headers=response.headers)


def raw_header_size(path: str, headers: Iterable[tuple[bytes, bytes]]) -> int:
    return len(path) + len(b"".join(chain.from_iterable(headers)))


class _Route:
    """This route passes aiohttp's requests to one handler."""

    def __init__(self, handler: Handler) -> None:
        self.handler = handler

    async def handle(self, request: web.BaseRequest) -> web.StreamResponse:
        http = AiohttpExchange(request)
        response = await self.handler(http)
        return http.response if response is None else as_web_response(response)


async def _protect_connection(request: web.Request, response: web.StreamResponse) -> None:
    """Sees every response of the application, since other routes share their connections with ours."""
    close_if_compressed_and_unread(request, response)
    if "transfer-encoding" in request.headers:
        discard_trailers(request, response)


class AiohttpExchange(Exchange):
    """This exchange wraps aiohttp's request. `response` is set once a stream or a WebSocket has begun."""

    __slots__ = ("request", "response")

    decompresses_body = True
    response: web.StreamResponse

    def __init__(self, request: web.BaseRequest) -> None:
        self.request = request
        self.method = request.method
        self.headers = request.headers
        self.address = request.remote

    @property
    def url(self) -> URL:
        return self.request.rel_url

    @property
    def is_websocket(self) -> bool:
        return self.headers.get("upgrade", "").lower() == "websocket"

    def header_size(self) -> int:
        return raw_header_size(self.request.raw_path, self.request.raw_headers)

    def read_buffered(self) -> tuple[bytes, bool]:
        content = self.request.content
        try:
            return content.read_nowait(), content.at_eof()
        except (web.RequestPayloadError, HttpProcessingError) as error:
            raise ConnectionError from error

    async def read(self) -> bytes:
        try:
            return await self.request.content.readany()
        except (web.RequestPayloadError, HttpProcessingError) as error:
            raise ConnectionError from error

    async def start_stream(self, headers: Headers) -> None:
        self.response = web.StreamResponse(headers=headers)
        await self.response.prepare(self.request)

    async def write(self, content: bytes) -> None:
        await self.response.write(content)

    async def write_last(self, content: bytes) -> None:
        await self.response.write_eof(content)

    async def accept_websocket(self, subprotocol: str, headers: Headers, config: Config) -> WebSocket:
        self.response = socket = web.WebSocketResponse(
            protocols=[subprotocol],
            heartbeat=config.subscriptions.ping_interval,
            max_msg_size=config.limits.body_size,
            # A compressor would take some 300 KB for each socket.
            compress=False,
            decode_text=False,
        )
        socket.headers.extend(headers)
        try:
            await socket.prepare(self._with_subprotocols_joined())
        except web.HTTPException as refusal:
            refusal.headers.extend(headers)
            raise
        return _AiohttpWebSocket(socket, self.request)

    def may_block(self) -> bool:
        return _is_backed_up(self.request.transport)

    def drop(self) -> None:
        if transport := self.request.transport:
            transport.abort()

    def _with_subprotocols_joined(self) -> web.BaseRequest:
        """aiohttp looks for a subprotocol in the header's first line alone."""
        if len(self.headers.getall(_SUBPROTOCOLS, ())) < 2:
            return self.request
        headers = self.request.headers.copy()
        headers[_SUBPROTOCOLS] = list_header(self, _SUBPROTOCOLS)
        return self.request.clone(headers=headers)


class _AiohttpWebSocket(WebSocket):
    """This WebSocket wraps aiohttp's, which sends pings and limits the size of messages."""

    sends_pings = True

    def __init__(self, socket: web.WebSocketResponse[Any], request: web.BaseRequest) -> None:
        self._socket = socket
        self._connection = request.protocol
        self._transport = request.transport
        self.subprotocol = socket.ws_protocol

    async def receive(self) -> bytes | None:
        frame = await self._socket.receive()
        return frame.data if frame.type in (WSMsgType.TEXT, WSMsgType.BINARY) else None

    async def send(self, text: bytes) -> None:
        await self._socket.send_frame(text, WSMsgType.TEXT)

    async def close(self, code: int, reason: str) -> None:
        await self._socket.close(code=code, message=reason.encode(), drain=False)

    def release(self) -> None:
        # Merely closing the connection would wait until the client had read what is buffered.
        if self._transport and _is_backed_up(self._transport):
            self._transport.abort()
        break_cycles(self._socket, self._connection)


def _is_backed_up(transport: asyncio.Transport | None) -> bool:
    try:
        return bool(transport and transport.get_write_buffer_size())
    except AttributeError:  # asyncio's TLS transport raises this once it is closed.
        return False

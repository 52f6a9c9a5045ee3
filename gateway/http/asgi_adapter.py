"""This module serves the gateway's routes as an ASGI application, which needs no framework."""

from __future__ import annotations

import asyncio
from collections.abc import Awaitable, Callable, Mapping, MutableMapping
from contextlib import suppress
from typing import Any
from urllib.parse import quote

from multidict import CIMultiDict
from yarl import URL

from plait.gateway.config import Config
from plait.gateway.http.exchange import Exchange, Handler, HttpResponse, MessageTooBigError, WebSocket
from plait.gateway.messages import Headers

Scope = MutableMapping[str, Any]
Message = MutableMapping[str, Any]
Receive = Callable[[], Awaitable[Message]]
Send = Callable[[Message], Awaitable[None]]

# No client sees this status of nginx's. It is sent because middleware takes a missing response for a fault.
_CLIENT_LEFT = 499


class AsgiApp:
    """This ASGI application answers whatever path it is given, since routing is the job of its host.

    A request goes to the longest of the `routes` that its path ends with, and one route must be empty.
    `close` is called at the end of the server's lifespan, if the host passes that event on.
    """

    def __init__(self, routes: Mapping[str, Handler], close: Callable[[], Awaitable[None]]) -> None:
        self._routes = sorted(routes.items(), key=lambda route: -len(route[0]))
        self._close = close

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            await self._follow_lifespan(receive, send)
        elif scope["type"] in ("http", "websocket"):
            handler = next(handler for ending, handler in self._routes if scope["path"].endswith(ending))
            await _AsgiExchange(scope, receive, send).run(handler)
        else:
            raise ValueError(f"Plait serves HTTP and WebSockets, not {scope['type']!r}.")

    async def _follow_lifespan(self, receive: Receive, send: Send) -> None:
        while (await receive())["type"] == "lifespan.startup":
            await send({"type": "lifespan.startup.complete"})
        await self._close()
        await send({"type": "lifespan.shutdown.complete"})


class _AsgiExchange(Exchange):
    """This exchange wraps one call of the ASGI application."""

    decompresses_body = False
    scope: Scope

    def __init__(self, scope: Scope, receive: Receive, send: Send) -> None:
        self.scope = scope
        self.method = scope.get("method", "GET")
        self.headers = CIMultiDict((_decode(name), _decode(value)) for name, value in scope["headers"])
        self.address = next(iter(scope.get("client") or ()), None)
        self._receive = receive
        self._send = send
        self._has_started = False
        self._body_ended = asyncio.Event()
        self._dropped = asyncio.Event()

    async def run(self, handler: Handler) -> None:
        """Runs the handler until it ends or the client leaves, and sends its response."""
        if self.is_websocket and (await self._receive())["type"] != "websocket.connect":
            return
        handling = asyncio.ensure_future(handler(self))
        watching = asyncio.create_task(self._watch_for_disconnect())
        handling.add_done_callback(lambda _: self._dropped.set())
        try:
            await self._dropped.wait()
        finally:
            # The handler is cancelled only once, since a second time would cut a mutation short.
            handling.cancel()
            watching.cancel()
            await asyncio.wait([handling, watching])
        response = HttpResponse(_CLIENT_LEFT, CIMultiDict()) if handling.cancelled() else handling.result()
        if response and not self._has_started:
            with suppress(ConnectionError):
                await self._respond(response)

    @property
    def url(self) -> URL:
        query = _decode(self.scope.get("query_string", b""))
        return URL.build(path=quote(self.scope["path"], errors="replace"), query_string=query, encoded=True)

    @property
    def is_websocket(self) -> bool:
        return bool(self.scope["type"] == "websocket")

    def header_size(self) -> int:
        url_size = len(self.scope["path"]) + len(self.scope.get("query_string", b""))
        return url_size + sum(len(name) + len(value) for name, value in self.headers.items())

    def read_buffered(self) -> tuple[bytes, bool]:
        return b"", False

    async def read(self) -> bytes:
        while not self._body_ended.is_set():
            message = await self._receive()
            if message["type"] != "http.request":
                raise ConnectionResetError("The client has left.")
            if not message.get("more_body"):
                self._body_ended.set()
            if body := message.get("body"):
                return bytes(body)
        return b""

    async def start_stream(self, headers: Headers) -> None:
        await self.send({"type": "http.response.start", "status": 200, "headers": _encode(headers)})

    async def write(self, content: bytes) -> None:
        await self.send({"type": "http.response.body", "body": content, "more_body": True})

    async def write_last(self, content: bytes) -> None:
        await self.send({"type": "http.response.body", "body": content})

    async def accept_websocket(self, subprotocol: str, headers: Headers, config: Config) -> WebSocket:
        chosen = subprotocol if subprotocol in self.scope.get("subprotocols", ()) else None
        await self.send({"type": "websocket.accept", "subprotocol": chosen, "headers": _encode(headers)})
        return _AsgiWebSocket(self._receive, self.send, chosen, config.limits.body_size)

    def may_block(self) -> bool:
        return True  # ASGI does not tell how much the server has buffered.

    def drop(self) -> None:
        """Ends the call, upon which the server closes the connection."""
        self._dropped.set()

    async def send(self, message: Message) -> None:
        self._has_started = True
        try:
            await self._send(message)
        except OSError as error:
            raise ConnectionResetError("The client has left.") from error

    async def _respond(self, response: HttpResponse) -> None:
        if self.is_websocket and "websocket.http.response" not in (self.scope.get("extensions") or ()):
            await self.send({"type": "websocket.close"})  # The server then refuses the upgrade with 403.
            return
        kind = "websocket.http.response" if self.is_websocket else "http.response"
        if response.status != 204:
            response.headers["content-length"] = str(len(response.body))
        headers = _encode(response.headers)
        await self.send({"type": f"{kind}.start", "status": response.status, "headers": headers})
        await self.send({"type": f"{kind}.body", "body": response.body})

    async def _watch_for_disconnect(self) -> None:
        """Only one task may receive, so a handler that reads a body or a WebSocket notices this by itself."""
        if self.is_websocket:
            return
        if self.method == "POST":
            await self._body_ended.wait()
        while (await self._receive())["type"] != "http.disconnect":
            await asyncio.sleep(0)  # Middleware that replays a body may do so without ever waiting.
        self.drop()


class _AsgiWebSocket(WebSocket):
    """This WebSocket wraps ASGI's, which has no pings and no limit on the size of messages."""

    sends_pings = False

    def __init__(self, receive: Receive, send: Send, subprotocol: str | None, max_size: int) -> None:
        self.subprotocol = subprotocol
        self._receive = receive
        self._send = send
        self._max_size = max_size
        self._is_closed = False

    async def receive(self) -> bytes | None:
        message = await self._receive()
        if message["type"] != "websocket.receive":
            self._is_closed = True
        content: bytes = message.get("bytes") or (message.get("text") or "").encode()
        if len(content) > self._max_size:
            raise MessageTooBigError
        return None if self._is_closed else content

    async def send(self, text: bytes) -> None:
        if self._is_closed:
            raise ConnectionResetError("The WebSocket is closed.")
        try:
            await self._send({"type": "websocket.send", "text": text.decode()})
        except RuntimeError as error:  # uvicorn raises this if it has closed the socket itself.
            raise ConnectionResetError("The WebSocket is closed.") from error

    async def close(self, code: int, reason: str) -> None:
        if not self._is_closed:
            self._is_closed = True
            with suppress(ConnectionError, RuntimeError):
                await self._send({"type": "websocket.close", "code": int(code), "reason": reason})

    def release(self) -> None:
        self._is_closed = True


def _decode(content: bytes) -> str:
    return content.decode(errors="surrogateescape")


def _encode(headers: Headers) -> list[tuple[bytes, bytes]]:
    return [
        (name.lower().encode(), value.encode(errors="surrogateescape")) for name, value in headers.items()
    ]

"""This module subscribes over a WebSocket, in whichever subprotocol the subgraph has chosen."""

from __future__ import annotations

import asyncio
from typing import Any

from plait.executor import FetchError
from plait.gateway.messages import JsonObject
from plait.gateway.streams.upstream.base import as_event
from plait.gateway.streams.upstream.init_payload import init_payload
from plait.gateway.streams.upstream.subprotocols import LEGACY_WS, TRANSPORT_WS
from plait.gateway.streams.upstream.websocket_client import WebSocket
from plait.gateway.subgraphs.target import HTTP_ERROR

_ID = "1"
_KEEP_ALIVE = ("ping", "pong", "ka")


class WebSocketSubscription(WebSocket):
    """This upstream exchanges the messages of one subscription, from `connection_init` to `complete`."""

    async def _exchange_messages(self, handshake: asyncio.Timeout) -> None:
        await self._send({"type": "connection_init", "payload": init_payload(self._outgoing, self._settings)})
        while (kind := (await self._receive())["type"]) != "connection_ack":
            if kind not in _KEEP_ALIVE:
                raise self._malformed("no connection_ack")
        await self._send({"id": _ID, "type": self._subprotocol.subscribe, "payload": self._operation()})
        if self._socket.protocol or self._subprotocol is not TRANSPORT_WS:
            self._subscribed(handshake)
        else:
            # A server that names no subprotocol may speak another and ignore us, so it must answer first.
            await self._send({"type": "ping"})
        while await self._handle(await self._receive(), handshake):
            pass

    async def _unsubscribe(self) -> None:
        await self._send({"id": _ID, "type": self._subprotocol.unsubscribe})

    async def _receive(self) -> JsonObject:
        message = await super()._receive()
        if message["type"] == "ping":
            await self._send({"type": "pong"})
        elif message["type"] == "connection_error":
            # The payload is the subgraph's own text, so it is for the log alone.
            reason = ConnectionError(repr(message.get("payload")))
            raise FetchError(f'Subgraph "{self._name}" refused the connection.', HTTP_ERROR) from reason
        return message

    async def _handle(self, message: JsonObject, handshake: asyncio.Timeout) -> bool:
        """Acts on a message, and says whether more are to come."""
        self._subscribed(handshake)
        kind = message["type"]
        if kind == self._subprotocol.next:
            await self._put(await as_event(message.pop("payload", None)))
        elif kind == "error":
            await self._put(await as_event({"errors": self._errors(message.get("payload"))}, is_fatal=True))
        elif kind not in (*_KEEP_ALIVE, "connection_ack", "complete"):
            raise self._malformed(f"what is no {self._subprotocol.name} message")
        return kind not in ("error", "complete")

    def _errors(self, payload: Any) -> Any:
        """Returns a list of errors. In the older subprotocol, a server may send one, or a whole response."""
        if self._subprotocol is LEGACY_WS and type(payload) is dict:
            return payload.get("errors") or [payload]
        return payload

"""This module subscribes with the `graphql-transport-ws` subprotocol."""

from __future__ import annotations

import asyncio
from typing import ClassVar

from plait.gateway.messages import JsonObject
from plait.gateway.streams.upstream.base import as_event
from plait.gateway.streams.upstream.websocket_client import WebSocket

WEBSOCKET_PROTOCOL = "graphql-transport-ws"

_ID = "1"


class TransportWs(WebSocket):
    """This upstream exchanges the messages of one subscription, from `connection_init` to `complete`."""

    subprotocol = WEBSOCKET_PROTOCOL
    unsubscribe_message: ClassVar[JsonObject] = {"id": _ID, "type": "complete"}

    async def _exchange_messages(self, handshake: asyncio.Timeout) -> None:
        await self._send({"type": "connection_init", "payload": self._init_payload()})
        while (kind := (await self._receive())["type"]) != "connection_ack":
            if kind not in ("ping", "pong"):
                raise self._malformed("no connection_ack")
        await self._send({"id": _ID, "type": "subscribe", "payload": self._operation()})
        if self._socket.protocol:
            self._subscribed(handshake)
        else:
            # A server that names no subprotocol may speak another and ignore us, so it must answer first.
            await self._send({"type": "ping"})
        while await self._handle(await self._receive(), handshake):
            pass

    async def _receive(self) -> JsonObject:
        message = await super()._receive()
        if message["type"] == "ping":
            await self._send({"type": "pong"})
        return message

    async def _handle(self, message: JsonObject, handshake: asyncio.Timeout) -> bool:
        """Act on a message, and say whether more are to come."""
        self._subscribed(handshake)
        kind = message["type"]
        if kind == "next":
            await self._put(await as_event(message.pop("payload", None)))
        elif kind == "error":
            await self._put(await as_event({"errors": message.get("payload")}, is_fatal=True))
        elif kind not in ("ping", "pong", "connection_ack", "complete"):
            raise self._malformed(f"what is no {self.subprotocol} message")
        return kind not in ("error", "complete")

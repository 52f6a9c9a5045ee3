"""This module speaks `graphql-ws`, the older subprotocol of subscriptions-transport-ws, with clients."""

from __future__ import annotations

import asyncio
from contextlib import suppress
from typing import Any

from plait.gateway.http.websocket import Close, CloseError, Connection
from plait.gateway.messages import JsonObject
from plait.gateway.streams.upstream.subprotocols import LEGACY_WS


class LegacyConnection(Connection):
    """A legacy connection has the rules and limits of any other, and differs only in its messages."""

    _subprotocol = LEGACY_WS
    _keeping_alive: asyncio.Task[None] | None = None

    async def _handle(self, message: Any) -> None:
        match message:
            case {"type": "connection_init"}:
                await self._initialise(message.get("payload"))
            case {"type": "start", "id": str(id_), "payload": dict(payload)} if id_:
                self._stop(id_)  # An id that is in use replaces its operation.
                await self._start(id_, payload)
            case {"type": "stop", "id": str(id_)}:
                if id_ in self._operations:
                    self._stop(id_)
                    await self._send({"id": id_, "type": "complete"})
            case {"type": "connection_terminate"}:
                raise CloseError(Close.NORMAL, "")
            case _:
                raise CloseError(Close.BAD_REQUEST, f"This is no message of {LEGACY_WS.name}.")

    async def _initialise(self, parameters: Any) -> None:
        try:
            await super()._initialise(parameters)
        except CloseError as error:
            await self._send({"type": "connection_error", "payload": {"message": str(error)}})
            raise
        await self._send({"type": "ka"})
        self._keeping_alive = asyncio.create_task(self._keep_alive())

    async def _keep_alive(self) -> None:
        """Sends `ka` at intervals, since a client that has seen one reconnects if they stop coming."""
        with suppress(ConnectionError):
            while True:
                await asyncio.sleep(self._config.subscriptions.heartbeat)
                await self._send({"type": "ka"})

    async def _receive_with_pings(self) -> bytes | None:
        """Receives without pinging, since this subprotocol has no message that a client must answer."""
        return await self._socket.receive()

    async def _send(self, message: JsonObject) -> None:
        """Sends a message. An `error` can hold only one error, so several are sent as a last result."""
        match message:
            case {"type": "error", "payload": [error]}:
                await super()._send({**message, "payload": error})
            case {"type": "error", "id": id_, "payload": errors}:
                await super()._send({"id": id_, "type": LEGACY_WS.next, "payload": {"errors": errors}})
                await super()._send({"id": id_, "type": "complete"})
            case _:
                await super()._send(message)

    async def _clean_up(self) -> None:
        if self._keeping_alive:
            self._keeping_alive.cancel()
        await super()._clean_up()
        if self._keeping_alive:
            await asyncio.wait([self._keeping_alive])
            self._keeping_alive = None  # Its traceback refers to this object, which would make a cycle.

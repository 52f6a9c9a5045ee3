"""This module keeps a WebSocket to a subgraph open, with its pings and time-outs."""

from __future__ import annotations

import asyncio
from abc import abstractmethod
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from typing import Any

import aiohttp
from aiohttp import WebSocketError, WSCloseCode, WSMsgType

from plait.executor import FetchError
from plait.executor.codec import decode, encode
from plait.gateway.aiohttp_compat import break_cycles, chosen_subprotocol
from plait.gateway.messages import JsonObject
from plait.gateway.network.sessions import NETWORK_ERRORS, OversizedReplyError
from plait.gateway.streams.upstream.base import Upstream
from plait.gateway.streams.upstream.subprotocols import LEGACY_WS, TRANSPORT_WS, Subprotocol
from plait.gateway.subgraphs.target import HTTP_ERROR

_CLOSE_TIMEOUT = 1.0
_PONG_INTERVAL = 0.25
_BOTH = (TRANSPORT_WS, LEGACY_WS)


class WebSocket(Upstream):
    """This upstream is a WebSocket, over which a subclass speaks the subprotocol that was agreed on."""

    _was_protocol_error = False
    _subprotocol: Subprotocol
    _socket: aiohttp.ClientWebSocketResponse[Any]

    @abstractmethod
    async def _exchange_messages(self, handshake: asyncio.Timeout) -> None:
        """Does the work of `_read` on the open socket."""

    @abstractmethod
    async def _unsubscribe(self) -> None:
        """Tells the subgraph that no more events are wanted."""

    async def _read(self, session: aiohttp.ClientSession, handshake: asyncio.Timeout) -> None:
        wanted = self._settings.subscriptions.protocol
        offered = [each for each in _BOTH if wanted in ("websocket", each.name)]
        try:
            await self._read_offering(offered, session, handshake)
        except FetchError:
            if len(offered) == 1 or self._is_subscribed or not self._was_protocol_error:
                raise
            # subscriptions-transport-ws agrees to the first on offer, and closes if that is not its own.
            await self._read_offering([LEGACY_WS], session, handshake)

    async def _read_offering(
        self, offered: Sequence[Subprotocol], session: aiohttp.ClientSession, handshake: asyncio.Timeout
    ) -> None:
        # aiohttp's own heartbeat would take a socket that we have stopped reading for a dead one.
        self._socket = await session.ws_connect(
            self._url,
            protocols=[each.name for each in offered],
            headers=self._headers,
            autoping=False,
            max_msg_size=self._settings.max_response_size,
            decode_text=False,
        )
        try:
            self._subprotocol = self._chosen(offered)
            await self._exchange_messages(handshake)
        finally:
            await self._close()

    def _chosen(self, offered: Sequence[Subprotocol]) -> Subprotocol:
        chosen = chosen_subprotocol(self._socket)
        for subprotocol in offered:
            if not chosen or chosen == subprotocol.name:
                return subprotocol
        names = " or ".join(each.name for each in offered)
        message = f'Subgraph "{self._name}" chose a WebSocket subprotocol other than {names}.'
        raise FetchError(f"{message} {self._remedy()}", HTTP_ERROR) from ValueError(repr(chosen))

    async def _close(self) -> None:
        """Unsubscribes and closes. After a failed handshake, the subgraph's reply is not waited for."""
        with suppress(*NETWORK_ERRORS):
            async with asyncio.timeout(_CLOSE_TIMEOUT if self._is_subscribed else 0):
                if self._is_subscribed:
                    await self._unsubscribe()
                await self._socket.close()
        break_cycles(self._socket)

    async def _send(self, message: JsonObject) -> None:
        await self._send_frame(await encode(message), WSMsgType.TEXT)

    async def _send_frame(self, content: bytes, kind: WSMsgType) -> None:
        # A write fails once the subgraph has closed, but what it sent before that has yet to be read.
        with suppress(ConnectionError):
            async with asyncio.timeout(self._settings.timeout):
                await self._socket.send_frame(content, kind)

    async def _receive(self) -> JsonObject:
        while (frame := await self._next_frame()).type in (WSMsgType.PING, WSMsgType.PONG):
            if frame.type is WSMsgType.PING:
                await self._send_frame(frame.data, WSMsgType.PONG)
        if frame.type is WSMsgType.CLOSE:
            self._was_protocol_error = frame.data == WSCloseCode.PROTOCOL_ERROR
            # The reason is the subgraph's own text, so it is for the log alone.
            raise self._lost(f" (close code {frame.data})") from ConnectionError(repr(frame.extra))
        if isinstance(frame.data, WebSocketError) and frame.data.code == WSCloseCode.MESSAGE_TOO_BIG:
            raise OversizedReplyError
        if frame.type not in (WSMsgType.TEXT, WSMsgType.BINARY):
            raise self._lost() from self._socket.exception()
        if (message := await read_message(frame.data)) is None:
            raise self._malformed(f"what is no {self._subprotocol.name} message")
        return message

    async def _next_frame(self) -> Any:
        """Returns the next frame. A quiet subgraph is pinged, and has half the interval to answer."""
        interval = self._settings.subscriptions.ping_interval
        with suppress(TimeoutError):
            return await self._socket.receive(interval)
        await self._send_frame(b"", WSMsgType.PING)
        try:
            return await self._socket.receive(interval / 2)
        except TimeoutError:
            raise self._lost(" (it answered no ping)") from None

    async def _wait_for_room(self) -> None:
        """Waits while the queue is full.

        The subgraph's pings are stuck behind unread events, so this sends pongs unasked (RFC 6455, 5.5.3).
        """
        while not self._has_room.is_set():
            await self._send_frame(b"", WSMsgType.PONG)
            with suppress(TimeoutError):
                async with asyncio.timeout(_PONG_INTERVAL):
                    await self._has_room.wait()


async def read_message(
    content: bytes, decode_json: Callable[[bytes], Awaitable[Any]] = decode
) -> JsonObject | None:
    """Parses a subprotocol's message, from a client or a subgraph. Returns None if it is not one."""
    try:
        message = await decode_json(content)
    except ValueError:
        return None
    return message if type(message) is dict and type(message.get("type")) is str else None

"""A pool of `Wire`s. It does without `ClientSession`, which costs more than all else in a small request."""

from __future__ import annotations

import asyncio
import socket
import ssl
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from time import monotonic

from aiohappyeyeballs import start_connection
from yarl import URL

from gateway.config.subgraphs import SubgraphSettings
from gateway.messages import Headers
from gateway.subgraphs.connections import HttpReply, NoReplyError, Outcome, request_headers
from gateway.subgraphs.wire import Wire


class LeanConnections:
    def __init__(self, url: str, settings: SubgraphSettings, tls: ssl.SSLContext | bool) -> None:
        self._url = URL(url)
        self._settings = settings
        self._tls = tls
        self._plain_head = self._head(None)
        self._wires: set[Wire] = set()
        # Both are in order of arrival. The newest idle wire is used first, so that spare ones expire.
        self._idle: dict[Wire, None] = {}
        self._queue: dict[asyncio.Future[None], None] = {}
        self._sweep: asyncio.TimerHandle | None = None

    def post_if_idle(
        self, body: bytes, headers: Headers | None, receiver: Callable[[Outcome], None]
    ) -> Wire | None:
        request = self._request(body, headers)
        wire = None if self._queue else self._take_idle()
        if wire:
            wire.send(request, receiver)
        return wire

    async def post(self, body: bytes, headers: Headers | None, *, fresh: bool = False) -> HttpReply:
        request = self._request(body, headers)
        wire = await self._acquire(fresh)
        answered: asyncio.Future[Outcome] = asyncio.get_running_loop().create_future()
        is_over = False

        def receive(outcome: Outcome) -> None:
            nonlocal is_over
            is_over = True  # the wire may be another request's from now on
            if not answered.done():
                answered.set_result(outcome)

        try:
            wire.send(request, receive)
            outcome = await answered
        finally:
            if not is_over:
                wire.cancel()
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    async def close(self) -> None:
        if self._sweep:
            self._sweep.cancel()
            self._sweep = None
        for wire in list(self._wires):
            wire.connection_lost(ConnectionAbortedError("the gateway is closing"))
        await asyncio.sleep(0)  # the loop closes the sockets in its next turn

    async def _acquire(self, fresh: bool) -> Wire:
        limit = self._settings.max_connections
        is_next = not self._queue
        while not (is_next and (self._idle or len(self._wires) < limit)):
            await self._wait_for_turn()
            is_next = True
        try:
            if not fresh and (wire := self._take_idle()):
                return wire
            if len(self._wires) >= limit:
                next(iter(self._idle)).cancel()
            wire = Wire(self._settings.max_response_size, self._on_idle, self._on_lost)
            self._wires.add(wire)
        finally:
            self._wake_next()
        await self._connect(wire)
        return wire

    async def _wait_for_turn(self) -> None:
        turn = asyncio.get_running_loop().create_future()
        self._queue[turn] = None
        try:
            await turn
        except BaseException:
            del self._queue[turn]
            self._wake_next()
            raise
        del self._queue[turn]

    def _wake_next(self) -> None:
        if self._queue and (self._idle or len(self._wires) < self._settings.max_connections):
            with suppress(asyncio.InvalidStateError):  # it is awake already, and will wake the next
                next(iter(self._queue)).set_result(None)

    async def _connect(self, wire: Wire) -> None:
        loop, url = asyncio.get_running_loop(), self._url
        host = url.raw_host or ""
        tls = None if url.scheme == "http" else _system_tls() if isinstance(self._tls, bool) else self._tls
        try:
            addresses = await loop.getaddrinfo(host, url.port, type=socket.SOCK_STREAM)
            connected = await start_connection(addresses, happy_eyeballs_delay=0.25)
            name = host.rstrip(".") if tls else None
            await loop.create_connection(lambda: wire, sock=connected, ssl=tls, server_hostname=name)
            if not wire.is_open:
                raise ConnectionResetError("the subgraph closed the connection")
        except BaseException as error:
            wire.cancel()
            if isinstance(error, OSError | UnicodeError):
                raise NoReplyError(error) from error
            raise

    def _take_idle(self) -> Wire | None:
        while self._idle:
            wire = self._idle.popitem()[0]
            if monotonic() < wire.idle_until:
                return wire
            wire.cancel()
        return None

    def _on_idle(self, wire: Wire) -> None:
        wire.idle_until = monotonic() + min(self._settings.idle_timeout, wire.keep_alive_timeout)
        self._idle[wire] = None
        if self._queue:
            self._wake_next()
        if self._sweep is None:
            self._close_expired()

    def _on_lost(self, wire: Wire) -> None:
        self._wires.discard(wire)
        self._idle.pop(wire, None)
        self._wake_next()

    def _close_expired(self) -> None:
        timeout = self._settings.idle_timeout
        for wire in [wire for wire in self._idle if monotonic() >= wire.idle_until]:
            wire.cancel()
        self._sweep = (
            asyncio.get_running_loop().call_later(timeout, self._close_expired) if self._idle else None
        )

    def _request(self, body: bytes, headers: Headers | None) -> bytes:
        return b"%b%d\r\n\r\n%b" % (self._head(headers) if headers else self._plain_head, len(body), body)

    def _head(self, headers: Headers | None) -> bytes:
        """All of the request up to the value of its Content-Length."""
        fields = request_headers(self._url, headers)
        host = fields.popall("host", [self._url.host_port_subcomponent])[0]
        lines = "".join(f"{name}: {value}\r\n" for name, value in fields.items())
        head = f"POST {self._url.raw_path_qs} HTTP/1.1\r\nhost: {host}\r\n{lines}content-length: "
        return head.encode(errors="surrogateescape")


@cache
def _system_tls() -> ssl.SSLContext:
    return ssl.create_default_context()

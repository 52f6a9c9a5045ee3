"""The connection pool posts to one subgraph over connections that it keeps alive.

It does without aiohttp's `ClientSession`, which costs more than all the rest of a small request.
"""

from __future__ import annotations

import asyncio
import ssl
from collections.abc import Callable, Hashable
from contextlib import suppress
from time import monotonic

from yarl import URL

from plait.gateway.cache import SizedCache
from plait.gateway.config.subgraphs import SubgraphSettings
from plait.gateway.messages import Headers
from plait.gateway.network.connections import connect, request_route
from plait.gateway.network.destinations import destination
from plait.gateway.network.sessions import outgoing_headers
from plait.gateway.subgraphs.http11 import Connection, NoReplyError, Outcome

_REMEMBERED_HEAD_BYTES = 200_000
_OWN_HEADERS = {
    "content-type": "application/json",
    "accept": "application/graphql-response+json, application/json",
    "accept-encoding": "gzip, deflate",
}


class ConnectionPool:
    """A connection pool holds the connections to one URL. It keeps no cookies and follows no redirect.

    It has no time-out of its own, so a caller that will wait no longer must cancel.
    """

    def __init__(self, url: str, settings: SubgraphSettings, tls: ssl.SSLContext | bool) -> None:
        self._url, proxy, self._socket_path = destination(url, settings.proxy)
        self._proxy = URL(proxy) if proxy else None
        self._settings = settings
        self._tls = tls
        self._route = request_route(self._url, self._proxy)
        self._plain_head = self._head(None)
        self._heads: SizedCache[Hashable, bytes] = SizedCache(_REMEMBERED_HEAD_BYTES)
        self._connections: set[Connection] = set()
        # Both are in order of arrival. The newest idle connection is used first, so that spare ones expire.
        self._idle: dict[Connection, None] = {}
        self._queue: dict[asyncio.Future[None], None] = {}
        self._sweep: asyncio.TimerHandle | None = None

    def request(self, body: bytes, headers: Headers | None) -> bytes:
        """Returns the bytes of a POST. Raises `ValueError` for a header that is not text."""
        head = self._remembered_head(headers) if headers else self._plain_head
        return b"%b%d\r\n\r\n%b" % (head, len(body), body)

    def send_if_idle(self, request: bytes, receiver: Callable[[Outcome], None]) -> Connection | None:
        """Sends a request if a connection stands ready. That may be cancelled until `receiver` is called."""
        connection = None if self._queue else self._take_idle()
        if connection:
            connection.send(request, receiver)
        return connection

    async def send(self, request: bytes, *, fresh: bool = False) -> Outcome:
        """Waits for a connection, which is a new one if `fresh`, and returns the reply or the error."""
        try:
            connection = await self._acquire(fresh)
        except (OSError, UnicodeError) as error:
            return NoReplyError(error)
        outcomes: list[Outcome] = []
        is_answered = asyncio.Event()

        def receive(outcome: Outcome) -> None:
            outcomes.append(outcome)
            is_answered.set()

        try:
            connection.send(request, receive)
            await is_answered.wait()
        finally:
            if not outcomes:  # Once it has answered, the connection may be another request's.
                connection.cancel()
        return outcomes[0]

    async def close(self) -> None:
        if self._sweep:
            self._sweep.cancel()
            self._sweep = None
        for connection in list(self._connections):
            connection.connection_lost(ConnectionAbortedError("the gateway is closing"))
        await asyncio.sleep(0)  # The loop closes the sockets in its next turn.

    async def _acquire(self, fresh: bool) -> Connection:
        limit = self._settings.max_connections
        is_next = not self._queue
        while not (is_next and (self._idle or len(self._connections) < limit)):
            await self._wait_for_turn()
            is_next = True
        try:
            if not fresh and (connection := self._take_idle()):
                return connection
            if len(self._connections) >= limit:
                next(iter(self._idle)).cancel()
            connection = Connection(self._settings.max_response_size, self._on_idle, self._on_lost)
            self._connections.add(connection)
        finally:
            self._wake_next()
        await self._connect(connection)
        return connection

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
        if self._queue and (self._idle or len(self._connections) < self._settings.max_connections):
            with suppress(asyncio.InvalidStateError):  # It is awake already, and will wake the next.
                next(iter(self._queue)).set_result(None)

    async def _connect(self, connection: Connection) -> None:
        try:
            await connect(connection, self._url, self._tls, self._proxy, self._socket_path)
            if not connection.is_open:
                raise ConnectionResetError("the subgraph closed the connection")
        except BaseException:
            connection.cancel()
            raise

    def _take_idle(self) -> Connection | None:
        while self._idle:
            connection = self._idle.popitem()[0]
            if monotonic() < connection.idle_until and not connection.is_closing():
                return connection
            connection.cancel()
        return None

    def _on_idle(self, connection: Connection) -> None:
        connection.idle_until = monotonic() + min(self._settings.idle_timeout, connection.keep_alive_timeout)
        self._idle[connection] = None
        if self._queue:
            self._wake_next()
        if self._sweep is None:
            self._close_expired()

    def _on_lost(self, connection: Connection) -> None:
        self._connections.discard(connection)
        self._idle.pop(connection, None)
        self._wake_next()

    def _close_expired(self) -> None:
        timeout = self._settings.idle_timeout
        for connection in [each for each in self._idle if monotonic() >= each.idle_until]:
            connection.cancel()
        self._sweep = (
            asyncio.get_running_loop().call_later(timeout, self._close_expired) if self._idle else None
        )

    def _remembered_head(self, headers: Headers) -> bytes:
        """A caller's fetches repeat their headers, and checking and writing those takes long."""
        if (head := self._heads.get(key := tuple(headers.items()))) is None:
            self._heads.put(key, head := self._head(headers), 200 * len(key) + 2 * len(head))
        return head

    def _head(self, headers: Headers | None) -> bytes:
        """Returns all of a request up to the value of its Content-Length."""
        fields = outgoing_headers(self._url, headers, _OWN_HEADERS)
        host = fields.popall("host", [self._url.host_port_subcomponent])[0]
        target, proxy_lines = self._route
        lines = "".join([f"{name}: {value}\r\n" for name, value in fields.items()])
        head = f"POST {target} HTTP/1.1\r\nhost: {host}\r\n{proxy_lines}{lines}content-length: "
        return head.encode(errors="surrogateescape")

"""This module holds what all subscriptions to remote subgraphs share: connecting, queueing and failing."""

from __future__ import annotations

import asyncio
from abc import ABC, abstractmethod
from collections.abc import AsyncGenerator, Mapping
from typing import Any, ClassVar, NamedTuple

import aiohttp

from plait.executor import FetchError
from plait.executor.codec import encode
from plait.executor.transport import MALFORMED_RESPONSE
from plait.gateway.config.subgraphs import SubgraphSettings
from plait.gateway.messages import JsonObject, SubgraphRequest
from plait.gateway.network.destinations import destination
from plait.gateway.network.sessions import (
    NETWORK_ERRORS,
    OversizedReplyError,
    client_session,
    outgoing_headers,
)
from plait.gateway.subgraphs.layers import parameters_of
from plait.gateway.subgraphs.remote import RemoteSubgraph
from plait.gateway.subgraphs.target import HTTP_ERROR, HttpReply, timed_out

# A waiting event takes about this many bytes besides its body.
_EVENT_OVERHEAD = 150


class Event(NamedTuple):
    """An event is a GraphQL response from the subgraph. If it `is_fatal`, its errors end the subscription."""

    reply: HttpReply
    is_fatal: bool = False


Events = AsyncGenerator[Event, None]


async def as_event(response: Any, *, is_fatal: bool = False) -> Event:
    return Event(HttpReply(200, (), await encode(response)), is_fatal)


class Upstream(ABC):
    """An upstream is one subscription's connection to its subgraph.

    A task of its own reads it, so that pings are answered even while an event is slow to execute.
    """

    own_headers: ClassVar[Mapping[str, str]] = {}

    def __init__(
        self, remote: RemoteSubgraph, settings: SubgraphSettings, outgoing: SubgraphRequest, queue_size: int
    ) -> None:
        url, self._proxy, self._socket_path = destination(
            settings.subscriptions.url or remote.url, settings.proxy
        )
        self._url = url.with_user(None)
        self._headers = outgoing_headers(url, outgoing.headers, self.own_headers)
        self._name = remote.name
        self._tls = remote.tls
        self._settings = settings
        self._outgoing = outgoing
        self._is_subscribed = False
        self._queue: asyncio.Queue[Event | None] = asyncio.Queue()
        self._free_bytes = queue_size
        self._has_room = asyncio.Event()
        self._failure: Exception | None = None

    async def events(self) -> Events:
        """Yields every event that arrived, and only then raises the failure that ended them."""
        reading = asyncio.create_task(self._run())
        try:
            while event := await self._queue.get():
                self._count(len(event.reply.body) + _EVENT_OVERHEAD)
                yield event
                del event  # A quiet subscription must not hold its last event.
            if self._failure:
                raise self._failure
        finally:
            reading.cancel()
            await asyncio.gather(reading, return_exceptions=True)
            self._failure = None  # Its traceback refers to this object, which would make a cycle.

    @abstractmethod
    async def _read(self, session: aiohttp.ClientSession, handshake: asyncio.Timeout) -> None:
        """Subscribes, calls `_subscribed`, and then calls `_put` for each event until the last."""

    async def _run(self) -> None:
        """Reads to the end, and keeps any failure.

        A task that raised would be kept alive by its traceback.
        """
        try:
            await self._connect()
        except asyncio.CancelledError:
            self._failure = self._lost()
        except Exception as error:
            self._failure = error
        self._queue.put_nowait(None)

    async def _connect(self) -> None:
        try:
            async with (
                client_session(
                    self._tls, self._proxy, self._socket_path, middlewares=[_refuse_redirects]
                ) as session,
                asyncio.timeout(self._settings.timeout) as handshake,
            ):
                await self._read(session, handshake)
        except OversizedReplyError:
            limit = self._settings.max_response_size
            raise self._malformed(f"an event of over {limit} bytes (max_response_size)") from None
        except NETWORK_ERRORS as error:
            if self._is_subscribed:
                raise self._lost() from error
            if isinstance(error, TimeoutError):
                raise timed_out(self._name, self._settings.timeout) from None
            is_from_proxy = isinstance(error, aiohttp.ClientHttpProxyError)
            if isinstance(error, aiohttp.ClientResponseError) and not is_from_proxy:
                raise self._refused(error.status) from error
            raise FetchError(f'Subgraph "{self._name}" could not be reached.', HTTP_ERROR) from error

    def _subscribed(self, handshake: asyncio.Timeout) -> None:
        self._is_subscribed = True
        handshake.reschedule(None)

    def _operation(self) -> JsonObject:
        return parameters_of(self._outgoing, self._outgoing.variables)

    async def _put(self, event: Event) -> None:
        """Queues an event, and waits if that fills the queue."""
        self._queue.put_nowait(event)
        self._count(-len(event.reply.body) - _EVENT_OVERHEAD)
        if self._has_room.is_set():
            # Buffered events arrive without a pause, in which no other client would get its turn.
            await asyncio.sleep(0)
        else:
            await self._wait_for_room()

    async def _wait_for_room(self) -> None:
        await self._has_room.wait()

    def _count(self, freed: int) -> None:
        self._free_bytes += freed
        if self._free_bytes > 0:
            self._has_room.set()
        else:
            self._has_room.clear()

    def _refused(self, status: int) -> FetchError:
        message = f'Subgraph "{self._name}" answered the subscription with HTTP status {status}.'
        return FetchError(f"{message} {self._remedy()}", HTTP_ERROR, extensions={"status": status})

    def _remedy(self) -> str:
        return f"Check subgraphs.{self._name}.subscriptions.url and .protocol."

    def _lost(self, how: str = "") -> FetchError:
        message = f'The connection to subgraph "{self._name}" was lost{how}.'
        return FetchError(message, "SUBSCRIPTION_UPSTREAM_LOST")

    def _malformed(self, what: str) -> FetchError:
        return FetchError(f'Subgraph "{self._name}" sent {what}.', MALFORMED_RESPONSE)


async def _refuse_redirects(
    request: aiohttp.ClientRequest, send: aiohttp.ClientHandlerType
) -> aiohttp.ClientResponse:
    """Refuses a redirect, which `ws_connect` would follow with the client's credentials."""
    response = await send(request)
    if 300 <= response.status < 400:
        response.close()
        raise aiohttp.ClientResponseError(response.request_info, (), status=response.status)
    return response

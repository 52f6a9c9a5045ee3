"""One subgraph over HTTP, with its time-out, retries, circuit breaker and shared fetches."""

from __future__ import annotations

import asyncio
from collections.abc import Hashable
from random import uniform

from executor import FetchError
from executor.transport import MALFORMED_RESPONSE
from gateway.config.subgraphs import SubgraphSettings
from gateway.messages import Headers
from gateway.subgraphs.connections import (
    Connections,
    HttpReply,
    NoReplyError,
    OversizedReplyError,
    SessionConnections,
    tls_context,
)
from gateway.subgraphs.flights import Flight
from gateway.subgraphs.health import Breaker, RetryBudget
from gateway.subgraphs.lean import LeanConnections

HTTP_ERROR = "SUBREQUEST_HTTP_ERROR"
CIRCUIT_OPEN = "SUBREQUEST_CIRCUIT_OPEN"
UNAVAILABLE = frozenset((502, 503, 504))
_FIRST_BACKOFF = 0.05


class RemoteSubgraph:
    def __init__(self, name: str, url: str, settings: SubgraphSettings) -> None:
        self.name = name
        self.url = url
        self.tls = tls_context(name, settings.tls)
        self._settings = settings
        self._connections: Connections = (SessionConnections if settings.proxy else LeanConnections)(
            url, settings, self.tls
        )
        self._breaker = Breaker(name, settings.circuit_breaker)
        self._retries = RetryBudget()
        self.flights: dict[Hashable, Flight] = {}

    def start(self, body: bytes, headers: Headers | None, key: Hashable, *, is_mutation: bool) -> Flight:
        """Send a fetch that others may join under `key`, unless that is None."""
        if self._breaker.is_open and not self._breaker.lets_probe():
            message = f'Subgraph "{self.name}" keeps failing, so it is left alone for a moment.'
            raise FetchError(message, CIRCUIT_OPEN)
        work = self._post(body, headers, is_mutation)
        return Flight(work, self._settings.timeout, self._timed_out, self.flights, key)

    async def close(self) -> None:
        await self._connections.close()

    async def _post(self, body: bytes, headers: Headers | None, is_mutation: bool) -> HttpReply:
        self._retries.earn()
        attempt = 0
        while True:
            try:
                reply = await self._attempt(body, headers, is_mutation)
            except OversizedReplyError:
                raise self._oversized() from None
            except NoReplyError as error:
                if self._gives_up(attempt, is_mutation):
                    raise FetchError(f'Subgraph "{self.name}" could not be reached.', HTTP_ERROR) from error
            else:
                if reply.status not in UNAVAILABLE:
                    self._breaker.succeeded()
                    return reply
                if self._gives_up(attempt, is_mutation):
                    return reply
            await asyncio.sleep(_FIRST_BACKOFF * 2**attempt * uniform(0.5, 1))
            attempt += 1

    async def _attempt(self, body: bytes, headers: Headers | None, is_mutation: bool) -> HttpReply:
        try:
            return await self._connections.post(body, headers)
        except NoReplyError as error:
            if is_mutation or not error.is_stale:
                raise
        return await self._connections.post(body, headers, fresh=True)

    def _gives_up(self, attempt: int, is_mutation: bool) -> bool:
        if is_mutation or attempt == self._settings.retries or not self._retries.spend():
            self._breaker.failed()
            return True
        return False

    def _timed_out(self) -> FetchError:
        self._breaker.failed()
        return timed_out(self.name, self._settings.timeout)

    def _oversized(self) -> FetchError:
        limit = self._settings.max_response_size
        message = f'The reply of subgraph "{self.name}" is over {limit} bytes (max_response_size).'
        return FetchError(message, MALFORMED_RESPONSE, is_outage=False)


def timed_out(subgraph: str, seconds: float) -> FetchError:
    return FetchError(f'Subgraph "{subgraph}" did not answer within {seconds:g} s.', "SUBREQUEST_TIMEOUT")

"""One subgraph over HTTP, with its time-out, retries, circuit breaker and shared fetches."""

from __future__ import annotations

import asyncio
from collections.abc import Hashable
from email.utils import mktime_tz, parsedate_tz
from functools import partial
from random import uniform
from time import monotonic, time

from executor import FetchError
from executor.transport import MALFORMED_RESPONSE
from gateway.config.subgraphs import SubgraphSettings
from gateway.messages import Headers
from gateway.subgraphs.connections import (
    Connections,
    HttpReply,
    NoReplyError,
    Outcome,
    OversizedReplyError,
    tls_context,
)
from gateway.subgraphs.flights import Flight, Flights
from gateway.subgraphs.health import Breaker, RetryBudget
from gateway.subgraphs.lean import LeanConnections
from gateway.subgraphs.session import SessionConnections

HTTP_ERROR = "SUBREQUEST_HTTP_ERROR"
CIRCUIT_OPEN = "SUBREQUEST_CIRCUIT_OPEN"
UNAVAILABLE = frozenset((502, 503, 504))
_FIRST_BACKOFF = 0.05
# A client is better served by an error, or by another subgraph, than by a longer wait for a retry.
_LONGEST_PAUSE = 5.0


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
        self.flights = Flights(settings.timeout, self._timed_out)

    def start(self, body: bytes, headers: Headers | None, key: Hashable, *, is_mutation: bool) -> Flight:
        """Send a fetch that others may join under `key`, unless that is None."""
        if self._breaker.is_open and not self._breaker.lets_probe():
            message = f'Subgraph "{self.name}" keeps failing, so it is left alone for a moment.'
            raise FetchError(message, CIRCUIT_OPEN)
        self._retries.earn()

        def go_on(outcome: Outcome | None) -> None:
            if type(outcome) is HttpReply and outcome.status not in UNAVAILABLE:
                self._breaker.succeeded()
                flight.land(outcome)
            else:
                flight.work = task = asyncio.create_task(
                    self._post(body, headers, is_mutation, outcome, flight.expires)
                )
                task.add_done_callback(partial(_land, flight))

        work = self._connections.post_if_idle(body, headers, go_on)
        flight = self.flights.add(key)
        flight.work = work
        if work is None:
            go_on(None)
        return flight

    async def close(self) -> None:
        self.flights.close(self._unreachable())
        await self._connections.close()

    async def _post(
        self, body: bytes, headers: Headers | None, is_mutation: bool, outcome: Outcome | None, expires: float
    ) -> HttpReply:
        """Try until there is a reply or no retry is left. `outcome` is the first try's, if one was made."""
        attempt = 0
        while True:
            outcome = outcome or await self._try(body, headers)
            if isinstance(outcome, NoReplyError) and outcome.is_stale and not is_mutation:
                outcome = await self._try(body, headers, fresh=True)
            if isinstance(outcome, OversizedReplyError):
                raise self._oversized()
            if isinstance(outcome, HttpReply) and outcome.status not in UNAVAILABLE:
                self._breaker.succeeded()
                return outcome
            pause = max(_FIRST_BACKOFF * 2**attempt * uniform(0.5, 1), _retry_after(outcome))
            is_in_time = pause <= _LONGEST_PAUSE and monotonic() + pause < expires
            if self._gives_up(attempt, is_mutation or not is_in_time):
                if isinstance(outcome, Exception):
                    raise self._unreachable() from outcome
                return outcome
            await asyncio.sleep(pause)
            attempt, outcome = attempt + 1, None

    async def _try(self, body: bytes, headers: Headers | None, *, fresh: bool = False) -> Outcome:
        try:
            return await self._connections.post(body, headers, fresh=fresh)
        except (NoReplyError, OversizedReplyError) as error:
            return error.with_traceback(None)  # its frames hold it: a cycle that would keep the body alive

    def _gives_up(self, attempt: int, is_last: bool) -> bool:
        if is_last or attempt == self._settings.retries or not self._retries.spend():
            self._breaker.failed()
            return True
        return False

    def _timed_out(self) -> FetchError:
        self._breaker.failed()
        return timed_out(self.name, self._settings.timeout)

    def _unreachable(self) -> FetchError:
        return FetchError(f'Subgraph "{self.name}" could not be reached.', HTTP_ERROR)

    def _oversized(self) -> FetchError:
        limit = self._settings.max_response_size
        message = f'The reply of subgraph "{self.name}" is over {limit} bytes (max_response_size).'
        return FetchError(message, MALFORMED_RESPONSE, is_outage=False)


def _retry_after(outcome: Outcome) -> float:
    """Returns the seconds that a reply's `Retry-After` asks for, which it may give as a number or a date."""
    text = outcome.headers.get("retry-after", "") if isinstance(outcome, HttpReply) else ""
    try:
        return mktime_tz(date) - time() if (date := parsedate_tz(text)) else float(text)
    except (ValueError, OverflowError):
        return 0


def _land(flight: Flight, task: asyncio.Task[HttpReply]) -> None:
    if not task.cancelled():
        error = task.exception()
        flight.land(error if isinstance(error, Exception) else task.result())


def timed_out(subgraph: str, seconds: float) -> FetchError:
    return FetchError(f'Subgraph "{subgraph}" did not answer within {seconds:g} s.', "SUBREQUEST_TIMEOUT")

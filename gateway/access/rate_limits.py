"""This module counts each client's requests or their cost, in a window of time that opens with the first."""

from __future__ import annotations

import hashlib
import json
import math
from dataclasses import dataclass
from time import monotonic
from typing import TYPE_CHECKING

from plait.gateway.access.addresses import subscriber
from plait.gateway.cache import SizedCache
from plait.gateway.config.access import RateLimit
from plait.gateway.messages import Request, RequestError
from plait.gateway.subgraphs.header_rules import find_claim

if TYPE_CHECKING:
    from plait.gateway.access.shared_store import SharedStore

_MAX_CLIENTS = 50_000


@dataclass(slots=True)
class _Window:
    """A window is a period of time in which one client's requests are counted."""

    ends: float
    count: int = 0


class RateLimiter:
    """A rate limiter refuses the requests of a client that has passed one configured limit.

    It counts in memory even with Redis, so a flood costs Redis nothing, and an outage resets no count.
    """

    def __init__(self, limit: RateLimit, store: SharedStore | None) -> None:
        self._limit = limit
        self._store = store
        self._windows: SizedCache[str, _Window] = SizedCache(_MAX_CLIENTS)
        self._most = limit.requests or limit.cost or 0
        self._name = f"{self._most}/{math.ceil(limit.per * 1000)}:" + (
            f"claim={limit.claim}" if limit.claim else f"header={limit.header}" if limit.header else "address"
        )
        self.is_by_address = not (limit.claim or limit.header)

    async def count(self, request: Request) -> None:
        """Counts a request. Raises `RequestError` if the client is over the limit."""
        now = monotonic()
        client, window = self._window(request, now)
        count = window.count = window.count + 1
        if self._store and count <= self._most:
            shared = await self._store.count(f"{self._name}:{client}", self._limit.per)
            if shared:
                count, seconds_left = shared
                window.count, window.ends = max(window.count, count), min(window.ends, now + seconds_left)
        if count > self._most:
            raise _limited("Too many requests.", window)

    async def spend(self, request: Request, cost: int) -> None:
        """Counts a request's cost. If that is more than is left, counts nothing and raises `RequestError`."""
        if cost > self._most:
            message = (
                f"The operation's estimated cost is {cost}, and a whole window allows {self._most} "
                "(rate_limits). Ask for less."
            )
            raise RequestError(message, "REQUEST_RATE_LIMITED", 429)
        now = monotonic()
        client, window = self._window(request, now)
        fits = window.count + cost <= self._most
        if fits:
            window.count += cost
        if fits and self._store:
            shared = await self._store.spend(f"{self._name}:{client}", self._limit.per, cost, self._most)
            if shared:
                total, seconds_left = shared
                fits = total <= self._most
                window.count = max(window.count, total) - (0 if fits else cost)
                window.ends = min(window.ends, now + seconds_left)
        if not fits:
            raise _limited(f"The operation's estimated cost of {cost} is more than is left.", window)

    def _window(self, request: Request, now: float) -> tuple[str, _Window]:
        # A digest has a fixed size, and keeps API keys out of Redis.
        client = hashlib.sha256(self._client(request).encode(errors="surrogatepass")).hexdigest()
        window = self._windows.get(client)
        if window is None or window.ends <= now:
            self._windows.put(client, window := _Window(now + self._limit.per), 1)
        return client, window

    def _client(self, request: Request) -> str:
        limit = self._limit
        if limit.header and (value := request.headers.get(limit.header)):
            return f"header:{value}"
        if limit.claim and (claim := find_claim(request.claims or {}, limit.claim)) is not None:
            return f"claim:{claim if isinstance(claim, str) else json.dumps(claim, default=str)}"
        return f"address:{subscriber(request.address)}"


def _limited(reason: str, window: _Window) -> RequestError:
    wait = max(1, math.ceil(window.ends - monotonic()))
    message = f"{reason} Try again in {wait} s."
    return RequestError(message, "REQUEST_RATE_LIMITED", 429, {"retry-after": str(wait)})

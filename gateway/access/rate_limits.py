"""This module counts each client's requests, in a window of time that opens with the first of them."""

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
        self._name = f"{limit.requests}/{math.ceil(limit.per * 1000)}:" + (
            f"claim={limit.claim}" if limit.claim else f"header={limit.header}" if limit.header else "address"
        )
        self.is_by_address = not (limit.claim or limit.header)

    async def count(self, request: Request) -> None:
        """Raises `RequestError` if the client is over the limit."""
        # A digest has a fixed size, and keeps API keys out of Redis.
        client = hashlib.sha256(self._client(request).encode(errors="surrogatepass")).hexdigest()
        now = monotonic()
        window = self._windows.get(client)
        if window is None or window.ends <= now:
            self._windows.put(client, window := _Window(now + self._limit.per), 1)
        count = window.count = window.count + 1
        if self._store and count <= self._limit.requests:
            shared = await self._store.count(f"{self._name}:{client}", self._limit.per)
            if shared:
                count, seconds_left = shared
                window.count, window.ends = max(window.count, count), min(window.ends, now + seconds_left)
        if count > self._limit.requests:
            wait = max(1, math.ceil(window.ends - monotonic()))
            message = f"Too many requests. Try again in {wait} s."
            raise RequestError(message, "REQUEST_RATE_LIMITED", 429, {"retry-after": str(wait)})

    def _client(self, request: Request) -> str:
        limit = self._limit
        if limit.header and (value := request.headers.get(limit.header)):
            return f"header:{value}"
        if limit.claim and (claim := find_claim(request.claims or {}, limit.claim)) is not None:
            return f"claim:{claim if isinstance(claim, str) else json.dumps(claim, default=str)}"
        return f"address:{subscriber(request.address)}"

"""Equal fetches that are under way at the same time are sent once, and their requests share the reply.

Every fetch takes this path, so it needs no task and no timer of its own.
"""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Hashable
from time import monotonic

from plait.gateway.subgraphs.http11 import Connection, Outcome
from plait.gateway.subgraphs.target import HttpReply, past_deadline


class SharedFetch:
    """A shared fetch is one that is under way. It stops when the last request that waits for it leaves.

    `work` is the connection or the task that is fetching for it. Times are those of `time.monotonic`.
    """

    __slots__ = ("_all", "_waiters", "expires", "key", "work")

    def __init__(self, all_: SharedFetches, key: Hashable, expires: float) -> None:
        self._all = all_
        self._waiters: list[asyncio.Future[Outcome]] = []
        self.key = key
        self.expires = expires
        self.work: Connection | asyncio.Task[HttpReply] | None = None

    async def reply(self, deadline: float) -> HttpReply:
        """Waits for the reply until the request's own deadline. Raises `FetchError` if there is none."""
        loop = asyncio.get_running_loop()
        self._waiters.append(waiter := loop.create_future())
        timer = loop.call_later(deadline - monotonic(), _expire, waiter) if deadline < self.expires else None
        try:
            outcome: Outcome = await waiter
        finally:
            if timer:
                timer.cancel()
            self._waiters.remove(waiter)
            if self.work and not self._waiters:
                self.stop()
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    def resolve(self, outcome: Outcome) -> None:
        self._all.remove(self)
        self.work = None
        for waiter in self._waiters:
            if not waiter.done():
                waiter.set_result(outcome)

    def stop(self) -> None:
        self._all.remove(self)
        work, self.work = self.work, None
        if work:
            work.cancel()


class SharedFetches:
    """These are one subgraph's fetches. They have the same time-out, so one timer serves them all."""

    def __init__(self, timeout: float, on_timeout: Callable[[], Exception]) -> None:
        self._timeout = timeout
        self._on_timeout = on_timeout
        self._by_age: dict[SharedFetch, None] = {}
        self._timer: asyncio.TimerHandle | None = None
        self.joinable: dict[Hashable, SharedFetch] = {}

    def add(self, key: Hashable) -> SharedFetch:
        """Begins a fetch that others may join under `key`, unless that is None."""
        fetch = SharedFetch(self, key, monotonic() + self._timeout)
        self._by_age[fetch] = None
        if key is not None:
            self.joinable[key] = fetch
        if self._timer is None:
            self._timer = asyncio.get_running_loop().call_later(self._timeout, self._time_out)
        return fetch

    def remove(self, fetch: SharedFetch) -> None:
        self._by_age.pop(fetch, None)
        if self.joinable.get(fetch.key) is fetch:
            del self.joinable[fetch.key]

    def close(self, error: Exception) -> None:
        if self._timer:
            self._timer.cancel()
            self._timer = None
        for fetch in list(self._by_age):
            fetch.stop()
            fetch.resolve(error)

    def _time_out(self) -> None:
        self._timer = None
        while self._by_age:
            oldest = next(iter(self._by_age))
            if (left := oldest.expires - monotonic()) > 0:
                self._timer = asyncio.get_running_loop().call_later(left, self._time_out)
                return
            oldest.stop()
            oldest.resolve(self._on_timeout())


def _expire(waiter: asyncio.Future[Outcome]) -> None:
    if not waiter.done():
        waiter.set_result(past_deadline())

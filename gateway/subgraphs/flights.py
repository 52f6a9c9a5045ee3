"""Fetches that are under way. Several requests may wait for one, and it stops when the last of them leaves.

This is the path of every fetch, so it runs on callbacks: no task and no timer for each.
"""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Hashable
from functools import partial
from time import monotonic
from typing import Any

from executor import FetchError
from executor.transport import Arrival
from gateway.subgraphs.connections import Cancellable, Outcome


class Waiter(asyncio.Future[Any]):
    """One request's share of a flight. It resolves to an `Arrival` that calls `read` with the outcome."""

    __slots__ = ("flight", "read", "timer")
    flight: Flight
    read: Callable[[Outcome], Any]
    timer: asyncio.TimerHandle | None

    def settle(self, outcome: Outcome) -> None:
        if self.timer:
            self.timer.cancel()
        size = 0 if isinstance(outcome, Exception) else len(outcome.body)
        self.set_result(Arrival(size, partial(self.read, outcome)))

    def cancel(self, msg: Any = None) -> bool:
        if not self.done():
            self._leave()
        return super().cancel(msg)

    def expire(self) -> None:
        self._leave()
        self.settle(past_deadline())

    def _leave(self) -> None:
        if self.timer:
            self.timer.cancel()
        self.flight.waiters.remove(self)
        if not self.flight.waiters:
            self.flight.stop()


class Flight:
    """`work` is whatever is fetching for it just now. Times are those of `time.monotonic`."""

    __slots__ = ("_flights", "expires", "key", "waiters", "work")

    def __init__(self, flights: Flights, key: Hashable, expires: float) -> None:
        self._flights = flights
        self.key = key
        self.expires = expires
        self.waiters: list[Waiter] = []
        self.work: Cancellable | None = None

    def wait(self, read: Callable[[Outcome], Any], deadline: float) -> Waiter:
        waiter = Waiter()
        waiter.flight, waiter.read, waiter.timer = self, read, None
        if deadline < self.expires:
            waiter.timer = waiter.get_loop().call_later(deadline - monotonic(), waiter.expire)
        self.waiters.append(waiter)
        return waiter

    def land(self, outcome: Outcome) -> None:
        self._flights.remove(self)
        waiters, self.waiters, self.work = self.waiters, [], None
        for waiter in waiters:
            waiter.settle(outcome)

    def stop(self) -> None:
        self._flights.remove(self)
        work, self.work = self.work, None
        if work:
            work.cancel()


class Flights:
    """One subgraph's flights. They have the same time-out, so one timer for the oldest serves them all."""

    def __init__(self, timeout: float, on_timeout: Callable[[], Exception]) -> None:
        self._timeout = timeout
        self._on_timeout = on_timeout
        self._all: dict[Flight, None] = {}
        self._timer: asyncio.TimerHandle | None = None
        self.joinable: dict[Hashable, Flight] = {}

    def add(self, key: Hashable) -> Flight:
        """Others may join the flight under `key`, unless that is None."""
        flight = Flight(self, key, monotonic() + self._timeout)
        self._all[flight] = None
        if key is not None:
            self.joinable[key] = flight
        if self._timer is None:
            self._timer = asyncio.get_running_loop().call_later(self._timeout, self._time_out)
        return flight

    def remove(self, flight: Flight) -> None:
        self._all.pop(flight, None)
        if self.joinable.get(flight.key) is flight:
            del self.joinable[flight.key]

    def close(self, error: Exception) -> None:
        if self._timer:
            self._timer.cancel()
            self._timer = None
        for flight in list(self._all):
            flight.stop()
            flight.land(error)

    def _time_out(self) -> None:
        self._timer = None
        while self._all:
            oldest = next(iter(self._all))
            if (left := oldest.expires - monotonic()) > 0:
                self._timer = asyncio.get_running_loop().call_later(left, self._time_out)
                return
            oldest.stop()
            oldest.land(self._on_timeout())


def past_deadline() -> FetchError:
    return FetchError("The request took too long (limits.timeout).", "GATEWAY_TIMEOUT", is_outage=False)

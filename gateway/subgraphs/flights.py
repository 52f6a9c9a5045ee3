"""A fetch that is under way. Several requests may wait for it, and it stops when the last one leaves."""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Coroutine, Hashable
from typing import Any

from gateway.subgraphs.connections import HttpReply


class Flight:
    """It stands in `table` under `key` for as long as others may join it.

    After `timeout` seconds it fails with the error that `on_timeout` returns.
    """

    __slots__ = ("_key", "_loop", "_table", "_task", "_timer", "_waiters", "expires")

    def __init__(
        self,
        work: Coroutine[Any, Any, HttpReply],
        timeout: float,
        on_timeout: Callable[[], Exception],
        table: dict[Hashable, Flight],
        key: Hashable,
    ) -> None:
        self._loop = loop = asyncio.get_running_loop()
        self._table, self._key = table, key
        self._waiters: list[asyncio.Future[HttpReply]] = []
        self._task = loop.create_task(work)
        self._task.add_done_callback(self._land)
        self._timer = loop.call_later(timeout, self._time_out, on_timeout)
        self.expires = loop.time() + timeout
        if key is not None:
            table[key] = self

    async def wait(self, deadline: float) -> HttpReply:
        """Raises `TimeoutError` at the request's own `deadline`, a time of the event loop."""
        waiter: asyncio.Future[HttpReply] = self._loop.create_future()
        self._waiters.append(waiter)
        try:
            if deadline >= self.expires:
                return await waiter
            async with asyncio.timeout_at(deadline):
                return await waiter
        finally:
            self._waiters.remove(waiter)
            if not self._waiters and not self._task.done():
                self._stop()

    def _land(self, task: asyncio.Task[HttpReply]) -> None:
        self._retire()
        error = ConnectionAbortedError() if task.cancelled() else task.exception()
        for waiter in self._waiters:
            if waiter.done():
                continue
            if error:
                waiter.set_exception(error)
            else:
                waiter.set_result(task.result())

    def _time_out(self, on_timeout: Callable[[], Exception]) -> None:
        self._stop()
        error = on_timeout()
        for waiter in self._waiters:
            if not waiter.done():
                waiter.set_exception(error)

    def _stop(self) -> None:
        self._retire()
        self._task.cancel()

    def _retire(self) -> None:
        self._timer.cancel()
        if self._table.get(self._key) is self:
            del self._table[self._key]

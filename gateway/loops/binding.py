"""This module binds a gateway to one event loop at a time, and moves it when that loop is done."""

from __future__ import annotations

import asyncio
import atexit
import os
from collections.abc import AsyncGenerator, Awaitable, Callable
from contextlib import AsyncExitStack, suppress
from functools import partial
from threading import Lock
from typing import TypeVar
from weakref import WeakSet

from plait.gateway.loops.background import background_loop, is_background, run_on

Argument = TypeVar("Argument")
Result = TypeVar("Result")

_TWO_LOOPS = (
    "This gateway is in use on another event loop. From several threads, call gateway.execute_sync(...) "
    "in each, or give each event loop a Gateway of its own."
)
_OWN_LOOP = "execute_sync would block the event loop that has to answer it. Use `await gateway.execute(...)`."

# The key is a process id, because a forked child may inherit a lock that is held.
_locks: dict[int, Lock] = {}
# A forked child never frees its parent's connections, since their finalizers could disturb the parent.
_inherited: list[object] = []
_used_synchronously: WeakSet[LoopBinding] = WeakSet()


class LoopBinding:
    """A loop binding knows which event loop holds a gateway's connections, timers and tasks.

    When the gateway leaves a loop, `detach` is given a stack, and pushes the callbacks that close them. The
    old loop runs those if it still can. On the next loop, `renew` builds everything anew. `close` is called
    when the process exits, if the gateway is then on the background loop. `timeout` bounds the wait for a
    loop that is blocked.
    """

    def __init__(
        self,
        detach: Callable[[AsyncExitStack], None],
        renew: Callable[[], None],
        close: Callable[[], Awaitable[None]],
        timeout: float,
    ) -> None:
        self._detach = detach
        self._renew = renew
        self._close = close
        self._timeout = timeout
        self._loop: asyncio.AbstractEventLoop | None = None
        self._process_id: int | None = None
        self._closers = AsyncExitStack()
        self._watcher: AsyncGenerator[None, None] | None = None
        self._sync_calls: set[object] = set()

    def bind(self) -> None:
        """Moves the gateway to the running loop. Raises `RuntimeError` if another loop is using it."""
        if (loop := asyncio.get_running_loop()) is not self._loop:
            with _lock():
                self._move_to(loop)

    def bound(self, handler: Callable[[Argument], Result]) -> Callable[[Argument], Result]:
        """Returns a handler that binds the gateway first."""

        def handle(argument: Argument) -> Result:
            self.bind()
            return handler(argument)

        return handle

    def run_sync(self, work: Callable[[], Awaitable[Result]]) -> Result:
        """Waits for `work` on the gateway's loop if that is running, and otherwise on the background loop."""
        loop = self._running_loop() or background_loop()
        if _runs_in_this_thread(loop):
            raise RuntimeError(_OWN_LOOP)
        return run_on(loop, partial(self._count_call, work), self._timeout)

    def close_at_exit(self) -> None:
        if (loop := self._running_loop()) and is_background(loop):
            run_on(loop, self._close, self._timeout)

    async def _count_call(self, work: Callable[[], Awaitable[Result]]) -> Result:
        with _lock():
            if (loop := asyncio.get_running_loop()) is not self._loop:
                self._move_to(loop)
            _used_synchronously.add(self)
            calls = self._sync_calls
            calls.add(work)
        try:
            return await work()
        finally:
            calls.discard(work)

    def _running_loop(self) -> asyncio.AbstractEventLoop | None:
        loop = self._loop
        return loop if loop and loop.is_running() and self._process_id == os.getpid() else None

    def _move_to(self, loop: asyncio.AbstractEventLoop) -> None:
        # The background loop never stops, so it counts as in use only during a call.
        if (other := self._running_loop()) and (self._sync_calls or not is_background(other)):
            raise RuntimeError(_TWO_LOOPS)
        if self._loop:
            self._leave()
        if self._process_id is not None:
            self._renew()
        self._closers, self._sync_calls = AsyncExitStack(), set()
        self._watcher = self._watch(self._closers)
        # Running the generator to its `yield` registers it with the loop.
        with suppress(StopIteration):
            self._watcher.asend(None).send(None)
        self._process_id, self._loop = os.getpid(), loop

    def _leave(self) -> None:
        self._detach(self._closers)
        if self._process_id != os.getpid():
            _inherited.append(self._watcher)
        self._loop = self._watcher = None

    async def _watch(self, closers: AsyncExitStack) -> AsyncGenerator[None, None]:
        """Closes what the gateway has left on this loop.

        asyncio has no callback for the end of a loop, but it closes each unfinished async generator then.
        It also closes one that is dropped, on the generator's own loop, which is what `_leave` relies on.
        """
        try:
            yield
        finally:
            with _lock():
                if self._loop and closers is self._closers:
                    self._leave()
            await closers.aclose()


def _runs_in_this_thread(loop: asyncio.AbstractEventLoop) -> bool:
    try:
        return asyncio.get_running_loop() is loop
    except RuntimeError:
        return False


def _lock() -> Lock:
    return _locks.setdefault(os.getpid(), Lock())


@atexit.register
def _close_all() -> None:
    for binding in list(_used_synchronously):
        binding.close_at_exit()

"""This module runs coroutines for synchronous callers, on an event loop in another thread."""

from __future__ import annotations

import asyncio
import os
from collections.abc import Awaitable, Callable
from contextlib import suppress
from threading import Event, Thread
from time import monotonic
from typing import TypeVar

Result = TypeVar("Result")

_CHECK_INTERVAL = 0.25
_ENDED = (
    "The gateway's event loop stopped before it had answered execute_sync. "
    "Call execute_sync in every thread, or give each event loop a Gateway of its own."
)
_BLOCKED = (
    "The gateway's event loop is blocked, and did not start execute_sync within limits.timeout. "
    "If a coroutine waits for this thread, let it do so with `await asyncio.to_thread(...)`."
)

# The key is a process id, because a forked child inherits its parent's loop without the thread that runs it.
_loops: dict[int, asyncio.AbstractEventLoop] = {}


def background_loop() -> asyncio.AbstractEventLoop:
    """Returns the loop that this process keeps for synchronous callers, and starts it on first use."""
    if loop := _loops.get(os.getpid()):
        return loop
    loop = asyncio.new_event_loop()
    if _loops.setdefault(os.getpid(), loop) is loop:
        Thread(target=_run, args=[loop], name="plait-loop", daemon=True).start()
    else:
        loop.close()  # Another thread was quicker.
    return _loops[os.getpid()]


def is_background(loop: asyncio.AbstractEventLoop) -> bool:
    return loop is _loops.get(os.getpid())


def run_on(loop: asyncio.AbstractEventLoop, work: Callable[[], Awaitable[Result]], patience: float) -> Result:
    """Waits for `work` on another thread's loop. A caller that is interrupted cancels it.

    Raises `RuntimeError` if the loop stops, or does not start the work within `patience` seconds.
    """
    has_started, has_ended, deadline = Event(), Event(), monotonic() + patience

    async def start() -> Result:
        if has_ended.is_set():  # The caller has given up, so a mutation must not run after all.
            raise asyncio.CancelledError
        has_started.set()
        return await work()

    future = asyncio.run_coroutine_threadsafe(start(), loop)
    future.add_done_callback(lambda _: has_ended.set())
    try:
        while not has_ended.wait(_CHECK_INTERVAL):
            if not (loop.is_running() or is_background(loop) or future.done()):
                raise RuntimeError(_ENDED)
            if not has_started.is_set() and monotonic() > deadline:
                raise RuntimeError(_BLOCKED)
        if future.cancelled():
            raise RuntimeError(_ENDED)
        return future.result()
    finally:
        if not loop.is_closed():
            future.cancel()


def _run(loop: asyncio.AbstractEventLoop) -> None:
    while True:
        # A resolver that raises one of these stops the loop, which other callers still need.
        with suppress(SystemExit, KeyboardInterrupt):
            loop.run_forever()

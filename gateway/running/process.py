"""The interpreter as a server needs it: the event loop, the collector, limits and signals."""

from __future__ import annotations

import asyncio
import gc
import signal
import sys
import weakref
from collections.abc import Callable, Coroutine
from contextlib import suppress
from typing import Any

_OPEN_FILES = 65_536


def run(main: Coroutine[Any, Any, None]) -> None:
    tune()
    with asyncio.Runner(loop_factory=_new_loop) as runner:
        runner.run(main)


def tune() -> None:
    # Modules last as long as the process. No schema may be frozen with them: it would never be freed.
    gc.freeze()
    # A request's objects die by reference count, so frequent collections would only find them in use.
    # The middle generation stays small, since collecting it stops the loop while a large plan is alive.
    gc.set_threshold(10_000, 2, 100)
    # The loop gives up the interpreter at each system call, and waits this long for a planning thread.
    sys.setswitchinterval(0.0005)
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = _OPEN_FILES if hard == resource.RLIM_INFINITY else min(hard, _OPEN_FILES)
        if 0 <= soft < wanted:
            with suppress(ValueError, OSError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


def on_signal(name: str, action: Callable[[], object]) -> None:
    loop = asyncio.get_running_loop()
    if sys.platform != "win32":
        loop.add_signal_handler(signal.Signals[name], action)
    elif hasattr(signal, name):
        signal.signal(signal.Signals[name], lambda *_: loop.call_soon_threadsafe(action))


def free_when_unused(schema: weakref.ref[Any], patience: float, delay: float = 0.25) -> None:
    """A schema's types outlive it in cycles, and a full collection may be hours away, so ask for one.

    Requests that began before a reload still hold the old schema, for up to `patience` seconds.
    """

    def collect() -> None:
        gc.collect()
        if schema() is not None and delay < patience:
            free_when_unused(schema, patience, delay * 4)

    asyncio.get_running_loop().call_later(delay, collect)


def _new_loop() -> asyncio.AbstractEventLoop:
    try:
        import uvloop
    except ImportError:
        return asyncio.new_event_loop()
    return uvloop.new_event_loop()

"""This module sets the interpreter up for a server: its event loop, its limits and its signals."""

from __future__ import annotations

import asyncio
import signal
import sys
from collections.abc import Callable, Coroutine
from contextlib import suppress
from typing import Any

from plait.gateway.server.gc_tuning import collect_every, tune_collector

_OPEN_FILES = 65_536


def run(main: Coroutine[Any, Any, None]) -> None:
    _tune()
    tune_collector()
    with asyncio.Runner(loop_factory=_new_loop) as runner:
        collect_every(300, runner.get_loop())
        runner.run(main)


def _tune() -> None:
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


def _new_loop() -> asyncio.AbstractEventLoop:
    try:
        import uvloop
    except ImportError:
        return asyncio.new_event_loop()
    return uvloop.new_event_loop()

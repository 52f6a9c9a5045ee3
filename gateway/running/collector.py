"""Keeps the garbage collector's pauses short.

A collection stops the process for as long as it takes to visit what is alive, and a schema, the cached plans
or one large answer can be millions of objects. So whenever a collection is slow, what survives it is frozen.
Frozen objects are still freed by their reference counts. Only cycles among them wait for `collect_all`.
"""

from __future__ import annotations

import asyncio
import gc
import sys
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic, thread_time
from typing import Any

from executor.load.large import LARGE_WORK

_SLOW_COLLECTION = 0.01
_LOOK_EVERY = 60.0
_MAX_TIME_FROZEN = 3_600.0
# In blocks of Python's allocator. A full cache of plans takes about a million.
_MAX_GROWTH = 2_000_000


class Collector:
    """Freezes, and collects all again within an hour of that, or once memory has grown and stayed up."""

    def __init__(self) -> None:
        self._last_start, self._cpu_at_start = monotonic(), thread_time()
        self._frozen_since: float | None = None
        self._least_blocks = self._last_blocks = sys.getallocatedblocks()

    def start(self, loop: asyncio.AbstractEventLoop) -> None:
        gc.freeze()
        # A request's objects die by reference count, so frequent collections would only find them in use.
        # The older generations follow closely, so that none is much slower than the one before.
        gc.set_threshold(10_000, 1, 0)
        gc.callbacks.append(self._around_collection)
        self._keep_looking(loop)

    def look(self, now: float) -> None:
        blocks = sys.getallocatedblocks()
        has_grown = min(blocks, self._last_blocks) > self._least_blocks + _MAX_GROWTH
        if self._frozen_since is None:
            self._least_blocks = blocks
        elif has_grown or now > self._frozen_since + _MAX_TIME_FROZEN:
            collect_all()
            self._frozen_since = None
            self._least_blocks = blocks = sys.getallocatedblocks()
        self._least_blocks, self._last_blocks = min(self._least_blocks, blocks), blocks

    def _keep_looking(self, loop: asyncio.AbstractEventLoop) -> None:
        self.look(monotonic())
        loop.call_later(_LOOK_EVERY, self._keep_looking, loop)

    def _around_collection(self, phase: str, _: object) -> None:
        """It goes by time, since `gc.get_objects` would break the tuples that other threads are building."""
        if not gc.isenabled():
            return  # this is `collect_all`
        if phase == "start":
            # Large answers make no cycles, and even one visit to their long lists would be slow.
            freezes = LARGE_WORK.ran_since(self._last_start)
            self._last_start, self._cpu_at_start = monotonic(), thread_time()
        else:
            freezes = thread_time() - self._cpu_at_start > _SLOW_COLLECTION
        if freezes:
            gc.freeze()
            self._frozen_since = self._frozen_since or monotonic()


def collect_all() -> None:
    """The one long pause: it visits everything."""
    with collector_paused():
        gc.unfreeze()
        gc.collect()
        gc.freeze()
        gc.collect()  # Python spaces its own full collections by how much the last one left


def free_when_unused(schema: weakref.ref[Any], patience: float, delay: float = 0.25) -> None:
    """A schema's types outlive it in cycles, and they are frozen.

    Requests that began before a reload still hold the old schema, for up to `patience` seconds.
    """

    def collect() -> None:
        collect_all()
        if schema() is not None and delay < patience:
            free_when_unused(schema, patience, delay * 4)

    asyncio.get_running_loop().call_later(delay, collect)


@contextmanager
def collector_paused() -> Iterator[None]:
    """Composing or loading a schema makes many objects and little garbage, so collecting is waste."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()

"""This module tunes the garbage collector for a server.

A collection stops the process for as long as it takes to visit what is alive, and a schema can be millions
of objects. So what is alive after loading is frozen, and is visited again only after a reload.
"""

from __future__ import annotations

import asyncio
import gc
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


def tune_collector() -> None:
    # A request's objects die by reference count, so frequent collections would only find them in use.
    # Full collections are left to `collect_every`, unless some 30 million objects pile up in between.
    gc.set_threshold(10_000, 2, 1_000)


def collect_every(seconds: float, loop: asyncio.AbstractEventLoop) -> None:
    """Runs full collections by the clock.

    Python would start one when many objects have just been made. That is in the middle of a large operation,
    when the pause is at its longest, and any client could cause it again and again.
    """

    def collect() -> None:
        # This count stays at zero until objects have moved to the oldest generation.
        if gc.get_count()[2]:
            gc.collect()
        collect_every(seconds, loop)

    loop.call_later(seconds, collect)


def collect_all() -> None:
    """Visits every object, and then freezes the survivors so that no other collection visits them."""
    gc.unfreeze()
    gc.collect()
    gc.freeze()


def free_when_unused(schema: weakref.ref[Any], patience: float, delay: float = 0.25) -> None:
    """Collects until a replaced schema is gone. Requests may hold it for up to `patience` seconds."""

    def collect() -> None:
        collect_all()
        if schema() is not None and delay < patience:
            free_when_unused(schema, patience, delay * 4)

    asyncio.get_running_loop().call_later(delay, collect)


@contextmanager
def collector_paused() -> Iterator[None]:
    """Pauses collections, since composing or loading a schema makes many objects and little garbage."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()

"""Keeps the garbage collector out of work that it would only slow."""

from __future__ import annotations

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collector_paused() -> Iterator[None]:
    """Composing or loading a schema makes many objects and little garbage, so collecting is waste."""
    gc.disable()
    try:
        yield
    finally:
        gc.enable()

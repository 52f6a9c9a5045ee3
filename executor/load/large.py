"""No other thread runs during one call into C, so megabytes of JSON are handled in many small calls."""

from __future__ import annotations

import asyncio
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from math import inf
from time import monotonic
from typing import Any, TypeVar

Item = TypeVar("Item")

SLICE = 10_000
_LONG = 200
_MAX_OPENED = 2_000
# Time for the others who hold a value to be done with it.
_RELEASE_DELAY = 1.0


class LargeObject(dict[str, Any]):
    """Tells whoever writes this as JSON to do so in a thread, piece by piece."""

    __slots__ = ()


class LargeWork:
    """Tells the server's garbage collector when to keep out."""

    def __init__(self) -> None:
        self._under_way: list[None] = []
        self._ended = -inf

    def run(self, work: Callable[[], Item]) -> Item:
        self._under_way.append(None)
        try:
            return work()
        finally:
            self._ended = monotonic()
            self._under_way.pop()

    def ran_since(self, time: float) -> bool:
        return bool(self._under_way) or self._ended >= time


LARGE_WORK = LargeWork()


def in_slices(items: Sequence[Item]) -> Iterable[Sequence[Item]]:
    if len(items) <= SLICE:
        return (items,)
    return (items[start : start + SLICE] for start in range(0, len(items), SLICE))


def release_later(*values: Any) -> None:
    """Be the last to hold these dicts and lists, and let go of them in a thread. Nothing is changed."""
    loop = asyncio.get_running_loop()
    loop.call_later(
        _RELEASE_DELAY, loop.run_in_executor, None, LARGE_WORK.run, partial(_release, deque(values))
    )


def _release(held: deque[Any]) -> None:
    """Takes over what the uppermost containers hold, down to the items of long ones, and drops each alone."""
    small: list[Any] = []
    for _ in range(_MAX_OPENED):
        items = _items_of(held.popleft()) if held else []
        for some in in_slices(items):
            (small if len(items) > _LONG else held).extend(some)
    while held:
        held.pop()
    while small:
        small.pop()


def _items_of(value: Any) -> list[Any]:
    return list(value.values()) if isinstance(value, dict) else value if type(value) is list else []

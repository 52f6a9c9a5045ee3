"""No other thread runs during one call into C, so megabytes of JSON are handled in many small calls."""

from __future__ import annotations

import asyncio
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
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
# One is enough, and each further busy thread would slow the event loop.
_RELEASER = ThreadPoolExecutor(max_workers=1, thread_name_prefix="plait-release")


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
    release = partial(_release, deque(values))
    asyncio.get_running_loop().call_later(_RELEASE_DELAY, _RELEASER.submit, LARGE_WORK.run, release)


def _release(held: deque[Any]) -> None:
    """Takes over what the uppermost containers hold, down to the items of long ones, and drops each alone."""
    small: list[Any] = []
    for _ in range(_MAX_OPENED):
        if not held:
            break
        _take_over(held.popleft(), held, small)
    while held:
        held.pop()
    while small:
        small.pop()


def _take_over(value: Any, held: deque[Any], small: list[Any]) -> None:
    items = list(value.values()) if isinstance(value, dict) else value if type(value) is list else []
    for some in in_slices(items):
        (small if len(items) > _LONG else held).extend(some)

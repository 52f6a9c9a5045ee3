"""This module holds least-recently-used caches that are bounded by the size of their contents."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Hashable
from typing import Generic, TypeVar

Key = TypeVar("Key", bound=Hashable)
Value = TypeVar("Value")


class SizedCache(Generic[Key, Value]):
    """A sized cache drops its least recently used values when their sizes add up to more than its capacity.

    Sizes are the caller's estimates, in bytes. A value larger than the whole cache is not kept.
    """

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._entries: OrderedDict[Key, tuple[Value, int]] = OrderedDict()
        self.size = 0

    def get(self, key: Key) -> Value | None:
        entry = self._entries.get(key)
        if entry is None:
            return None
        self._entries.move_to_end(key)
        return entry[0]

    def put(self, key: Key, value: Value, size: int) -> None:
        self.pop(key)
        if size > self._capacity:
            return
        self._entries[key] = (value, size)
        self.size += size
        while self.size > self._capacity:
            self.size -= self._entries.popitem(last=False)[1][1]

    def pop(self, key: Key) -> Value | None:
        entry = self._entries.pop(key, None)
        if entry is None:
            return None
        self.size -= entry[1]
        return entry[0]

    def items(self) -> list[tuple[Key, Value]]:
        return [(key, value) for key, (value, _) in self._entries.items()]


class TrialCache(Generic[Key, Value]):
    """A trial cache keeps a new value in a small cache, and moves it to a large one when it is read again.

    So a flood of keys that never return takes little memory, and pushes out nothing that is in use.
    """

    _REMEMBERED = 8_192

    def __init__(self, capacity: int) -> None:
        self._trial_capacity = capacity // 32
        self._lasting: SizedCache[Key, Value] = SizedCache(capacity - self._trial_capacity)
        self._on_trial: SizedCache[Key, tuple[Value, int]] = SizedCache(self._trial_capacity)
        # A key that returns after its value was dropped is recognised by its hash, and needs no second trial.
        self._seen: SizedCache[int, bool] = SizedCache(self._REMEMBERED)

    def get(self, key: Key) -> Value | None:
        value = self._lasting.get(key)
        if value is None and (entry := self._on_trial.pop(key)):
            value, size = entry
            self._lasting.put(key, value, size)
        return value

    def put(self, key: Key, value: Value, size: int) -> None:
        if self._lasting.get(key) or self._seen.get(hash(key)) or size > self._trial_capacity:
            self._lasting.put(key, value, size)
        else:
            self._seen.put(hash(key), True, 1)
            self._on_trial.put(key, (value, size), size)

    def items(self) -> list[tuple[Key, Value]]:
        return [*((key, value) for key, (value, _) in self._on_trial.items()), *self._lasting.items()]

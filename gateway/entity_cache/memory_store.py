"""This module keeps entries in a worker's memory, and the marks of invalidations where all see them."""

from __future__ import annotations

import mmap
import os
import zlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import AsyncExitStack, contextmanager

from plait.gateway.cache import SizedCache
from plait.gateway.entity_cache.entries import Entry, Found
from plait.gateway.subgraphs.mutations import LAST_MUTATION

# Labels that fall into one slot invalidate each other's entries, which costs a fetch and harms no answer.
_SLOTS = 2**17
_TABLE_BYTES = 8 * (_SLOTS + 1)
_ENTRY_BYTES = 750
_LABEL_BYTES = 100


class MemoryStore:
    """This store drops the least recently used entries when they take more than `size` bytes."""

    def __init__(self, size: int) -> None:
        self._entries: SizedCache[bytes, tuple[Entry, list[int]]] = SizedCache(size)
        self._file = LAST_MUTATION.descriptor
        # The table has a mark for each slot, and then the version.
        self._table = memoryview(_map_table(self._file)).cast("Q")

    async def read(self, subgraph: str, keys: Sequence[bytes]) -> Found:
        found = Found({}, self._table[_SLOTS])
        for key in keys:
            if kept := self._entries.get(key):
                entry, slots = kept
                if entry.version == found.version or self._is_current(entry, slots):
                    found.entries[key] = entry
                else:
                    self._entries.pop(key)
        return found

    async def write(self, subgraph: str, entries: Mapping[bytes, Entry], removed: Collection[bytes]) -> None:
        for key in removed:
            self._entries.pop(key)
        for key, entry in entries.items():
            if self._is_current(entry, slots := _slots(subgraph, entry.labels)):
                headers = sum(len(name) + len(value) for name, value in entry.headers)
                size = _ENTRY_BYTES + len(entry.value) + headers + _LABEL_BYTES * len(slots)
                self._entries.put(key, (entry, slots), size)

    async def invalidate(self, subgraph: str, labels: Collection[bytes]) -> bool:
        slots = _slots(subgraph, labels)
        with _locked(self._file):
            version = self._table[_SLOTS] + 1
            for slot in (*slots, _SLOTS):
                self._table[slot] = version
        return True

    def detach(self, closers: AsyncExitStack) -> None:
        """Nothing here belongs to an event loop."""

    async def close(self) -> None:
        """There is no connection to close."""

    def _is_current(self, entry: Entry, slots: list[int]) -> bool:
        return max(map(self._table.__getitem__, slots)) <= entry.version


def _slots(subgraph: str, labels: Collection[bytes]) -> list[int]:
    start = zlib.crc32(subgraph.encode())
    return [zlib.crc32(label, start) % _SLOTS for label in labels]


def _map_table(file: int | None) -> mmap.mmap:
    """Maps the table of marks into memory. In the workers' file, it begins on the second page."""
    if file is None:
        return mmap.mmap(-1, _TABLE_BYTES)
    os.ftruncate(file, mmap.ALLOCATIONGRANULARITY + _TABLE_BYTES)
    return mmap.mmap(file, _TABLE_BYTES, offset=mmap.ALLOCATIONGRANULARITY)


@contextmanager
def _locked(file: int | None) -> Iterator[None]:
    """Keeps two workers from invalidating at once, which could set a mark back."""
    if file is None:
        yield
        return
    os.lockf(file, os.F_LOCK, 0)
    try:
        yield
    finally:
        os.lockf(file, os.F_ULOCK, 0)

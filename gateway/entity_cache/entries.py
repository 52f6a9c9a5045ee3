"""This module defines the cache's entries, and what a store of them must do.

An invalidation does not have to find the entries that it concerns. The store has a version number. Each entry
holds the version from before it was fetched, and has labels, such as its type and its tags. An invalidation
raises the version, and marks some labels with the new number. An entry is outdated if one of its labels has
a mark above the entry's own version.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from contextlib import AsyncExitStack
from typing import NamedTuple, Protocol

from msgspec import Struct

from plait.gateway.entity_cache.lifetimes import Lifetime

Fields = tuple[tuple[bytes, bytes], ...]


class Entry(Struct, frozen=True, array_like=True, gc=False):
    """An entry is the JSON of one entity or of one root fetch, with the headers that came with it."""

    value: bytes
    lifetime: Lifetime
    headers: Fields
    labels: tuple[bytes, ...]
    version: int


class Found(NamedTuple):
    """This is what a store has under some keys, and its version at that moment."""

    entries: dict[bytes, Entry]
    version: int


class Store(Protocol):
    """A store keeps entries, and never returns one that an invalidation has outdated."""

    async def read(self, subgraph: str, keys: Sequence[bytes]) -> Found | None:
        """Returns None if the store cannot be reached."""

    async def write(self, subgraph: str, entries: Mapping[bytes, Entry], removed: Collection[bytes]) -> None:
        """Keeps the entries of one fetch, except those that were invalidated while it was under way."""

    async def invalidate(self, subgraph: str, labels: Collection[bytes]) -> bool:
        """Returns False if the store cannot be reached, in which case it keeps trying."""

    def detach(self, closers: AsyncExitStack) -> None:
        """Gives up what belongs to the event loop."""

    async def close(self) -> None: ...

"""This module keeps entries and the marks of invalidations in Redis, where all replicas share them.

An entry counts only while each of its labels has a key, so Redis may evict any key without bringing an
invalidated entry back. One subgraph's keys share a slot of a cluster, so that a script can use them together.
"""

from __future__ import annotations

import asyncio
import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import AsyncExitStack, suppress
from itertools import islice
from typing import TYPE_CHECKING, Any, TypeVar

import msgspec

from plait.gateway.entity_cache.entries import Entry, Found
from plait.gateway.entity_cache.labels import WHOLE_SUBGRAPH
from plait.gateway.entity_cache.lifetimes import now

if TYPE_CHECKING:
    from plait.gateway.access.shared_store import SharedStore

Item = TypeVar("Item")

# Each command must be answered within `redis.timeout`, however large the fetch is.
_KEYS_AT_ONCE = 300
_MOST_UNSENT = 10_000
_RETRY_INTERVAL = 0.25
# A version that Redis has lost begins again at the time in microseconds, which is above every earlier one.
_VERSION = """
if redis.call('EXISTS', KEYS[1]) == 0 then
  local time = redis.call('TIME')
  redis.call('SET', KEYS[1], time[1] .. string.format('%06d', time[2]))
end
"""
_READ = _VERSION + "return redis.call('MGET', unpack(KEYS))"
_INVALIDATE = f"""{_VERSION}
redis.call('INCR', KEYS[1])
local version = redis.call('GET', KEYS[1])
for i = 2, #KEYS do
  redis.call('SET', KEYS[i], version, 'PX', math.max(redis.call('PTTL', KEYS[i]), ARGV[1]))
end
return 1
"""
# The keys are the labels and then the entries. The first arguments are the version, the longest time to live
# and the number of labels. Then each entry has three: its value, its time to live, and its labels' positions.
_WRITE = """
local version, longest, labels, outdated = ARGV[1], ARGV[2], tonumber(ARGV[3]), {}
for i = 1, labels do
  local mark = redis.call('GET', KEYS[i])
  if not mark then redis.call('SET', KEYS[i], version, 'PX', longest)
  elseif tonumber(mark) > tonumber(version) then outdated[i] = true
  elseif redis.call('PTTL', KEYS[i]) < tonumber(longest) then redis.call('PEXPIRE', KEYS[i], longest) end
end
for i = 1, #KEYS - labels do
  local current = true
  for position in string.gmatch(ARGV[3 * i + 3], '%d+') do
    current = current and not outdated[tonumber(position)]
  end
  if current then redis.call('SET', KEYS[labels + i], ARGV[3 * i + 1], 'PX', ARGV[3 * i + 2]) end
end
"""
_decode = msgspec.msgpack.Decoder(Entry).decode


class RedisStore:
    """This store is shared by workers and replicas. No fetch takes longer than `longest_fetch` seconds."""

    def __init__(self, redis: SharedStore, longest_fetch: float) -> None:
        self._redis = redis
        # A mark must outlast the fetches that began before it.
        self._mark_ttl = _milliseconds(longest_fetch + 60)
        self._unsent: dict[str, dict[bytes, object]] = {}
        self._retrying: asyncio.Task[None] | None = None

    async def read(self, subgraph: str, keys: Sequence[bytes]) -> Found | None:
        if subgraph in self._unsent and not await self._send_unsent(subgraph):
            return None
        entries: dict[bytes, Entry] = {}
        versions = []
        for chunk in list(_chunks(keys)) or [[]]:
            names = [self._key(subgraph, "version"), *self._names(subgraph, "entry", chunk)]
            reply = await self._redis.send("EVAL", _READ, len(names), *names)
            if reply is None or not (reply[0] or b"").isdigit():
                return None
            versions.append(int(reply[0]))
            entries.update(_decoded(chunk, reply[1:]))
        current = await self._current(subgraph, entries)
        return None if current is None else Found(current, versions[0])

    async def write(self, subgraph: str, entries: Mapping[bytes, Entry], removed: Collection[bytes]) -> None:
        for keys in _chunks(removed):
            await self._redis.send("DEL", *self._names(subgraph, "entry", keys))
        for keys in _chunks(entries):
            await self._write(subgraph, {key: entries[key] for key in keys})

    async def invalidate(self, subgraph: str, labels: Collection[bytes]) -> bool:
        unsent = self._unsent.setdefault(subgraph, {})
        # Each invalidation has a token of its own, so that it is not mistaken for one that is being sent.
        unsent.update(dict.fromkeys(labels, object()))
        try:
            return await self._send_unsent(subgraph)
        finally:
            if len(self._unsent.get(subgraph, ())) > _MOST_UNSENT:
                self._unsent[subgraph] = {WHOLE_SUBGRAPH: object()}
            if self._unsent and not self._retrying:
                self._retrying = asyncio.create_task(self._retry())

    def detach(self, closers: AsyncExitStack) -> None:
        self._redis.detach(closers)
        if self._retrying:
            closers.callback(self._retrying.cancel)
        self._retrying = None

    async def close(self) -> None:
        if retrying := self._retrying:
            retrying.cancel()
            await asyncio.gather(retrying, return_exceptions=True)
            self._retrying = None
        await self._redis.close()

    async def _current(self, subgraph: str, entries: dict[bytes, Entry]) -> dict[bytes, Entry] | None:
        marks: dict[bytes, float] = {}
        for labels in _chunks({label for entry in entries.values() for label in entry.labels}):
            reply = await self._redis.send("MGET", *self._names(subgraph, "label", labels))
            if reply is None:
                return None
            numbers = (int(mark) if mark and mark.isdigit() else math.inf for mark in reply)
            marks.update(zip(labels, numbers, strict=True))
        return {
            key: entry
            for key, entry in entries.items()
            if all(marks[label] <= entry.version for label in entry.labels)
        }

    async def _write(self, subgraph: str, entries: dict[bytes, Entry]) -> None:
        positions: dict[bytes, int] = {}
        arguments: list[Any] = []
        moment = now()
        for entry in entries.values():
            own = " ".join(str(positions.setdefault(label, len(positions) + 1)) for label in entry.labels)
            arguments += (msgspec.msgpack.encode(entry), _milliseconds(entry.lifetime.end - moment), own)
        names = [*self._names(subgraph, "label", positions), *self._names(subgraph, "entry", entries)]
        version, longest = min(entry.version for entry in entries.values()), max(arguments[1::3])
        await self._redis.send(
            "EVAL", _WRITE, len(names), *names, version, longest, len(positions), *arguments
        )

    async def _send_unsent(self, subgraph: str) -> bool:
        for chunk in _chunks(list(self._unsent.get(subgraph, {}).items())):
            labels = self._names(subgraph, "label", (label for label, _ in chunk))
            names = [self._key(subgraph, "version"), *labels]
            if not await self._redis.send("EVAL", _INVALIDATE, len(names), *names, self._mark_ttl):
                return False
            unsent = self._unsent.get(subgraph, {})
            for label in [label for label, token in chunk if unsent.get(label) is token]:
                del unsent[label]
        if not self._unsent.get(subgraph):
            self._unsent.pop(subgraph, None)
        return True

    async def _retry(self) -> None:
        while self._unsent:
            await asyncio.sleep(_RETRY_INTERVAL)
            for subgraph in list(self._unsent):
                await self._send_unsent(subgraph)
        self._retrying = None

    def _key(self, subgraph: str, ending: str) -> str:
        # A cluster places a key by the part in braces.
        return f"{self._redis.prefix}:cache:{{{subgraph}}}:{ending}"

    def _names(self, subgraph: str, kind: str, digests: Iterable[bytes]) -> list[str]:
        start = self._key(subgraph, f"{kind}:")
        return [start + digest.hex() for digest in digests]


def _decoded(keys: list[bytes], values: list[bytes | None]) -> Iterator[tuple[bytes, Entry]]:
    for key, value in zip(keys, values, strict=True):
        if value:
            with suppress(msgspec.DecodeError, UnicodeDecodeError):
                yield key, _decode(value)


def _chunks(items: Iterable[Item]) -> Iterator[list[Item]]:
    rest = iter(items)
    while chunk := list(islice(rest, _KEYS_AT_ONCE)):
        yield chunk


def _milliseconds(seconds: float) -> int:
    return max(1, math.ceil(min(seconds, 2**31) * 1000))

"""What one request asks of the process: the size of its answer, and the work of putting it together."""

from __future__ import annotations

import asyncio
import sys
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, TypeVarTuple

from executor.load.large import LargeObject, release_later
from executor.load.threads import in_thread
from executor.transport import JsonObject

Result = TypeVar("Result")
Arguments = TypeVarTuple("Arguments")

# Work is counted in bytes of a plain reply, which take about 0.1 µs each from the wire to the response.
HEAVY_FROM = 300_000
# From this size on, writing the JSON in one call or freeing it at once would be a pause of its own.
LARGE_FROM = 2_000_000


class TooLargeError(Exception):
    def as_errors(self) -> list[JsonObject]:
        self.__traceback__ = None  # it holds the tree, which would wait for the collector
        return [{"message": str(self), "extensions": {"code": "MAX_RESPONSE_SIZE_LIMIT"}}]


class Load:
    """A request begins on the event loop. Once it is heavy, all that touches its tree runs in a thread, one
    piece at a time. So work is announced before it is done, and a wrong estimate costs only time."""

    __slots__ = ("_turn", "_work", "fetches", "is_heavy", "is_large", "limit", "sent", "size", "unmeasured")

    def __init__(self, limit: int = sys.maxsize) -> None:
        self.limit = limit
        # About how many bytes of JSON the tree would be, and by how many that can be too low at worst.
        self.size = self.unmeasured = 0
        self.fetches = self.sent = 0
        self.is_heavy = self.is_large = False
        self._work = 0
        self._turn: asyncio.Lock | None = None

    def expect(self, work: int) -> None:
        self._work += work
        if self._work > HEAVY_FROM:
            self.is_heavy = True

    def grow(self, size: int) -> None:
        """Add to the tree's size. Raises `TooLargeError`."""
        self.size += size
        self._work += size
        if self._work > HEAVY_FROM or self.size > self.limit:
            self.is_heavy = True
            self.check(self.size)

    def send(self, size: int) -> None:
        """Add to the size of what subgraphs are sent. Raises `TooLargeError`."""
        self.sent += size
        self.check(self.sent, "requests to subgraphs")
        self.expect(size // 8)

    def check(self, size: int, what: str = "answer") -> None:
        if size > self.limit:
            message = f"The {what} would be over {self.limit} bytes (limits.response_size). Ask for less."
            raise TooLargeError(message)
        if size > LARGE_FROM:
            self.is_heavy = self.is_large = True

    async def do(self, work: Callable[[*Arguments], Result], *arguments: *Arguments) -> Result:
        if not self.is_heavy:
            return work(*arguments)
        self._turn = self._turn or asyncio.Lock()
        async with self._turn:
            return await in_thread(partial(work, *arguments), is_large=self.is_large)

    def mark(self, json: JsonObject) -> JsonObject:
        return LargeObject(json) if self.is_large else json

    def release(self, *values: Any) -> None:
        if self.is_large:
            release_later(*values)

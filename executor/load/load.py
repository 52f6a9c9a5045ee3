"""What one request asks of the process: the size of its answer, and the work of putting it together."""

from __future__ import annotations

import asyncio
import sys
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, TypeVarTuple

from executor.load.large import LARGE_WORK, LargeObject, release_later
from executor.load.tasks import run_to_the_end
from executor.transport import JsonObject

Result = TypeVar("Result")
Arguments = TypeVarTuple("Arguments")

# Work is counted in bytes of a plain reply, which take about 0.1 µs each from the wire to the response.
_HEAVY_FROM = 300_000
# From here on, writing the JSON in one call or freeing it at once would be a pause of its own.
_LARGE_FROM = 8_000_000


class TooLargeError(Exception):
    def __init__(self, limit: int) -> None:
        super().__init__(f"The answer would be over {limit} bytes (limits.response_size). Ask for less.")
        self.errors = [{"message": str(self), "extensions": {"code": "MAX_RESPONSE_SIZE_LIMIT"}}]


class Load:
    """A request begins on the event loop. Once it is heavy, all that touches its tree runs in a thread, one
    piece at a time. So work is announced before it is done, and a wrong estimate costs only time."""

    __slots__ = ("_turn", "_work", "is_heavy", "limit", "size", "unmeasured")

    def __init__(self, limit: int = sys.maxsize) -> None:
        self.limit = limit
        # About how many bytes of JSON the tree would be, and by how many that can be too low at worst.
        self.size = self.unmeasured = 0
        self.is_heavy = False
        self._work = 0
        self._turn: asyncio.Lock | None = None

    def grow(self, size: int) -> None:
        """Raises `TooLargeError` past the limit."""
        self.size += size
        if self.size > self.limit:
            raise TooLargeError(self.limit)
        self.expect(size)

    def expect(self, work: int) -> None:
        self._work += work
        self.is_heavy = self._work > _HEAVY_FROM

    async def do(self, work: Callable[[*Arguments], Result], *arguments: *Arguments) -> Result:
        if not self.is_heavy:
            return work(*arguments)
        self._turn = self._turn or asyncio.Lock()
        call = partial(work, *arguments)
        async with self._turn:
            return await run_to_the_end(
                asyncio.to_thread(partial(LARGE_WORK.run, call) if self.is_large else call)
            )

    @property
    def is_large(self) -> bool:
        return self._work > _LARGE_FROM

    def mark(self, json: JsonObject) -> JsonObject:
        return LargeObject(json) if self.is_large else json

    def release(self, *values: Any) -> None:
        if self.is_large:
            release_later(*values)

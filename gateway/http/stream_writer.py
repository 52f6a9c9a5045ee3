"""This module writes to a client that may be slow, or may have stopped reading."""

from __future__ import annotations

import asyncio
from collections.abc import Awaitable, Callable

from plait.gateway.http.exchange import Exchange

Write = Callable[[bytes], Awaitable[None]]

# This is well under the size of buffer at which a transport makes its writer wait.
_NEVER_WAITS = 16_000


class StreamWriter:
    """A stream writer makes one write at a time, so a client that does not read holds back its stream.

    If a write takes `seconds`, the connection is dropped.
    """

    def __init__(self, http: Exchange, seconds: float) -> None:
        self._http = http
        self._seconds = seconds
        self._lock = asyncio.Lock()

    async def send(self, write: Write, content: bytes) -> None:
        """Raises `ConnectionError` if the client is gone."""
        await self._lock.acquire()
        if len(content) <= _NEVER_WAITS and not self._http.may_block():
            try:
                await write(content)
            finally:
                self._lock.release()
        else:
            # aiohttp's writers wait on one future, so cancelling one of them would cancel the next too.
            await asyncio.shield(self._write_in_time(write, content))

    async def _write_in_time(self, write: Write, content: bytes) -> None:
        try:
            async with asyncio.timeout(self._seconds):
                await write(content)
        except TimeoutError:
            self._http.drop()
            raise ConnectionResetError("The client has stopped reading.") from None
        finally:
            self._lock.release()

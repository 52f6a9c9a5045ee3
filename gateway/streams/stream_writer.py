"""This module writes to a client that may be slow, or may have stopped reading."""

from __future__ import annotations

import asyncio
from collections.abc import Awaitable, Callable

Write = Callable[[bytes], Awaitable[None]]

# This is well under the size of buffer at which a transport makes its writer wait.
_NEVER_WAITS = 16_000


class StreamWriter:
    """A stream writer makes one write at a time, so a client that does not read holds back its stream.

    If a write takes `seconds`, the connection is dropped.
    """

    def __init__(self, transport: asyncio.Transport | None, seconds: float) -> None:
        self._transport = transport
        self._seconds = seconds
        self._lock = asyncio.Lock()

    async def send(self, write: Write, content: bytes) -> None:
        """Raises `ConnectionError` if the client is gone."""
        await self._lock.acquire()
        if len(content) <= _NEVER_WAITS and not self._is_backed_up():
            try:
                await write(content)
            finally:
                self._lock.release()
        else:
            # aiohttp's writers wait on one future, so cancelling one of them would cancel the next too.
            await asyncio.shield(self._write_in_time(write, content))

    def drop(self) -> None:
        if self._transport:
            self._transport.abort()

    def drop_if_backed_up(self) -> None:
        """Merely closing the connection would wait until the client had read what is buffered."""
        if self._is_backed_up():
            self.drop()

    def _is_backed_up(self) -> bool:
        try:
            return bool(self._transport and self._transport.get_write_buffer_size())
        except AttributeError:  # asyncio's TLS transport raises this once it is closed.
            return False

    async def _write_in_time(self, write: Write, content: bytes) -> None:
        try:
            async with asyncio.timeout(self._seconds):
                await write(content)
        except TimeoutError:
            self.drop()
            raise ConnectionResetError("The client has stopped reading.") from None
        finally:
            self._lock.release()

"""This module carries messages between the parent process and a worker, over a private socket pair."""

from __future__ import annotations

import asyncio
import pickle
import socket
from typing import Any, Self

_HEADER = 8


class Channel:
    """A channel is one end of the connection between the parent and a worker.

    Once the other end has gone, `send` and `receive` raise `EOFError` or `ConnectionError`.
    """

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader = reader
        self._writer = writer

    @classmethod
    async def open(cls, end: socket.socket) -> Self:
        return cls(*await asyncio.open_connection(sock=end))

    async def send(self, message: object) -> None:
        if self._writer.is_closing():
            raise EOFError
        content = pickle.dumps(message)
        self._writer.write(len(content).to_bytes(_HEADER) + content)
        await self._writer.drain()

    async def receive(self) -> Any:
        size = int.from_bytes(await self._reader.readexactly(_HEADER))
        return pickle.loads(await self._reader.readexactly(size))

    def close(self) -> None:
        self._writer.transport.abort()

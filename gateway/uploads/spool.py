"""This module keeps a request's files on disk, and reads them back."""

from __future__ import annotations

import asyncio
import os
import tempfile
import threading
from dataclasses import dataclass


class Spool:
    """A spool is one temporary file that holds all the files of a request, one after another.

    It has no name, so not even a killed process leaves it behind. Its methods block, and suit any thread.
    """

    def __init__(self) -> None:
        self.size = 0
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._lock = threading.Lock()

    def append(self, content: bytes) -> None:
        with self._lock:
            self._file.seek(0, os.SEEK_END)
            self._file.write(content)
            self._file.flush()
            self.size += len(content)

    def read(self, start: int, length: int) -> bytes:
        with self._lock:
            self._file.seek(start)
            return self._file.read(length)

    def close(self) -> None:
        with self._lock:
            self._file.close()


@dataclass(slots=True, eq=False)
class Upload:
    """An upload is a file that a client has sent. It can be read until the request has been answered."""

    filename: str
    content_type: str
    _spool: Spool
    _start: int
    size: int = 0
    _position: int = 0

    async def read(self, size: int = -1) -> bytes:
        """Returns the next `size` bytes, or by default all that are left."""
        left = max(self.size - self._position, 0)
        start, length = self._start + self._position, left if size < 0 else min(size, left)
        self._position += length
        return await asyncio.to_thread(self._spool.read, start, length) if length else b""

    async def seek(self, position: int) -> None:
        self._position = max(position, 0)

    def reopened(self) -> Upload:
        """Returns the same file with a position of its own, at the start."""
        return Upload(self.filename, self.content_type, self._spool, self._start, self.size)

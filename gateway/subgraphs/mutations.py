"""This module marks the last mutation, so that no later fetch joins one that began before it."""

from __future__ import annotations

import mmap
import os
import tempfile
from typing import IO

_SIZE = 8


class LastMutation:
    """This holds a number, `mark[0]`, that each mutation draws anew. It is random, so it needs no lock."""

    def __init__(self) -> None:
        self.mark = memoryview(bytearray(_SIZE)).cast("Q")
        # This is the workers' file, if there is one. The cache keeps its invalidations further on in it.
        self.descriptor: int | None = None

    def renew(self) -> None:
        self.mark[0] = int.from_bytes(os.urandom(_SIZE))

    def share(self, descriptor: int) -> None:
        """Moves the mark into a file from `new_shared_file`, which all the workers share."""
        self.mark = memoryview(mmap.mmap(descriptor, _SIZE)).cast("Q")
        self.descriptor = os.dup(descriptor)


def new_shared_file() -> IO[bytes]:
    # The file is in memory if possible, since a container may have no folder to write in.
    if create := getattr(os, "memfd_create", None):
        file: IO[bytes] = os.fdopen(create("plait-mutations"), "r+b")
    else:
        file = tempfile.TemporaryFile()  # noqa: SIM115
    file.truncate(_SIZE)
    return file


LAST_MUTATION = LastMutation()

"""Tells the fetches that began before the last mutation from those after it, in every worker."""

from __future__ import annotations

import mmap
import os
import tempfile
from typing import IO

_SIZE = 8


class LastMutation:
    """`mark[0]` changes with each mutation. It is drawn at random, so writers need no lock."""

    def __init__(self) -> None:
        self.mark = memoryview(bytearray(_SIZE)).cast("Q")

    def renew(self) -> None:
        self.mark[0] = int.from_bytes(os.urandom(_SIZE))

    def share(self, descriptor: int) -> None:
        """Keep the mark in a file of `new_shared_file`, with every process that does likewise."""
        self.mark = memoryview(mmap.mmap(descriptor, _SIZE)).cast("Q")


def new_shared_file() -> IO[bytes]:
    # In memory where that can be had, since a container may have no folder to write in.
    if create := getattr(os, "memfd_create", None):
        file: IO[bytes] = os.fdopen(create("plait-mutations"), "r+b")
    else:
        file = tempfile.TemporaryFile()  # noqa: SIM115
    file.truncate(_SIZE)
    return file


LAST_MUTATION = LastMutation()

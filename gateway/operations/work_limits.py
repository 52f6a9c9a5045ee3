"""How much work may be done where. Whatever proves too heavy for one allowance starts again in the next."""

from __future__ import annotations

import sys
from typing import NamedTuple

from plait.planner.budget import MAX_EFFORT


class TooHeavyError(Exception):
    pass


class WorkLimit(NamedTuple):
    """The `length` of a document, the `effort` of merging or planning it, and a count of JSON `values`."""

    length: int
    effort: int
    values: int

    def run_out(self) -> None:
        """Returns only if there is no greater allowance to turn to."""
        if self is not FULL:
            raise TooHeavyError


def require(is_allowed: bool) -> None:
    if not is_allowed:
        raise TooHeavyError


# Some tens of milliseconds at most, which the event loop can spare.
LIGHT = WorkLimit(length=1_000, effort=500, values=1_000)
# All that real clients send, in some tenths of a second.
MODERATE = WorkLimit(length=20_000, effort=15_000, values=30_000)
FULL = WorkLimit(length=sys.maxsize, effort=MAX_EFFORT, values=sys.maxsize)

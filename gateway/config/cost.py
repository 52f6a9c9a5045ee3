"""This module holds the settings for estimating and limiting the cost of operations."""

from __future__ import annotations

from typing import Literal

from plait.gateway.config.value_types import Count, CountOrZero, Section

DEFAULT_LIST_SIZE = 10


class Cost(Section):
    """These settings say how an operation's cost is estimated, and how high it may be."""

    max: Count | None = None
    mode: Literal["enforce", "measure"] = "enforce"
    list_size: CountOrZero = DEFAULT_LIST_SIZE

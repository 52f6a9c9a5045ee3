"""This module holds the settings for batches of operations."""

from __future__ import annotations

from plait.gateway.config.value_types import Count, Section


class Batching(Section):
    """These settings say whether a client may send several operations in one request, and how many."""

    enabled: bool = False
    max_length: Count = 100

"""This module holds the settings for file uploads."""

from __future__ import annotations

from plait.gateway.config.value_types import Count, Section, Size


class Uploads(Section):
    """These settings say whether a request may carry files, and how many of what size."""

    enabled: bool = False
    max_files: Count = 10
    max_file_size: Size = 50_000_000

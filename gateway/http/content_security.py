"""This module holds what the gateway's pages need for their content security policies."""

from __future__ import annotations

from base64 import b64encode
from hashlib import sha256


def hash_source(inline: str) -> str:
    """Returns the source by which a policy allows one inline style or script."""
    return f"'sha256-{b64encode(sha256(inline.encode()).digest()).decode()}'"

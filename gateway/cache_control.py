"""This module reads, merges and writes the `Cache-Control` of responses, as RFC 9111 defines it."""

from __future__ import annotations

import re
from collections.abc import Sequence

# This maps each directive's name to its time in seconds, or to None if it gives no time.
Policy = dict[str, int | None]

_LIFETIMES = ("max-age", "s-maxage")
_TIMES = (*_LIFETIMES, "stale-while-revalidate", "stale-if-error")
# These apply to the merged response if any subgraph sent them. Others apply only if every subgraph did.
_RESTRICTIONS = ("private", "no-cache", "must-revalidate", "proxy-revalidate", "no-transform")
_DIRECTIVE = re.compile(r'([^\s,;="]+)\s*(?:=\s*(?:"([^"]*)"|([^\s,;]*)))?')
_MOST_SECONDS = 2**31


def parse_policy(header: str, age: str = "0") -> Policy:
    """Reads a `Cache-Control`, and takes `age` off its lifetimes. A time that is no number counts as 0."""
    policy: Policy = {}
    for name, quoted, plain in _DIRECTIVE.findall(header.lower()):
        if name in _TIMES:
            spent = age_in(age) if name in _LIFETIMES else 0
            left = max(0, _seconds(quoted or plain, 0) - spent)
            policy[name] = min(left, policy.get(name, left) or 0)
        elif name in _RESTRICTIONS or name == "no-store" or not (quoted or plain):
            policy[name] = None
    return policy


def age_in(header: str) -> int:
    """Reads an `Age` header. One that is not a number counts as very old."""
    return _seconds(header, _MOST_SECONDS)


def strictest(parts: Sequence[Policy]) -> Policy:
    """Returns the policy of a response made of these parts. A part without a policy forbids storing it."""
    if any(not part or "no-store" in part for part in parts):
        return {"no-store": None}
    merged: Policy = {}
    for name in dict.fromkeys(name for part in parts for name in part):
        if name in _TIMES:
            # Without `s-maxage`, a shared cache goes by `max-age`.
            fallback = "max-age" if name == "s-maxage" else name
            merged[name] = min(part.get(name, part.get(fallback)) or 0 for part in parts)
        elif name in _RESTRICTIONS or all(name in part for part in parts):
            merged[name] = None
    if "private" in merged:
        merged.pop("public", None)
        merged.pop("s-maxage", None)
    return merged


def may_share_authorized(policy: Policy) -> bool:
    """Says whether a shared cache may keep the answer to a request that had an `Authorization` header."""
    return "public" in policy or "s-maxage" in policy or "must-revalidate" in policy


def print_policy(policy: Policy) -> str:
    return ", ".join(name if seconds is None else f"{name}={seconds}" for name, seconds in policy.items())


def _seconds(text: str, otherwise: int) -> int:
    is_number = text.isascii() and text.isdigit() and len(text) < 100
    return min(int(text), _MOST_SECONDS) if is_number else otherwise

"""This module reads a header's repeated lines as one list, and words the refusal of oversized headers."""

from __future__ import annotations

from plait.gateway.http.exchange import Exchange
from plait.gateway.messages import RequestError

# Negotiation parses and remembers whole headers, and no real client's are nearly this long.
LONGEST_NEGOTIATED = 8_000


def list_header(http: Exchange, name: str) -> str:
    """Returns a header in which the client lists what it accepts or asks for, on however many lines."""
    return ", ".join(http.headers.getall(name, ()))[:LONGEST_NEGOTIATED]


def headers_too_large(limit: int) -> RequestError:
    message = f"The URL and the headers are over {limit} bytes (limits.header_size)."
    return RequestError(message, "MAX_HEADER_SIZE_LIMIT", 431)

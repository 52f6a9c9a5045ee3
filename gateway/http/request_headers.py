"""This module limits the size of a request's headers, and reads repeated lines as one list."""

from __future__ import annotations

from itertools import chain

from aiohttp import web

from plait.gateway.messages import RequestError

# Negotiation parses and remembers whole headers, and no real client's are nearly this long.
LONGEST_NEGOTIATED = 8_000


def list_header(http: web.BaseRequest, name: str) -> str:
    """Returns a header in which the client lists what it accepts or asks for, on however many lines."""
    return ", ".join(http.headers.getall(name, ()))[:LONGEST_NEGOTIATED]


def check_header_size(http: web.BaseRequest, limit: int) -> None:
    """aiohttp's parser limits each line, and this limits their sum. Raises `RequestError`."""
    if len(http.raw_path) + len(b"".join(chain.from_iterable(http.raw_headers))) > limit:
        raise headers_too_large(limit)


def headers_too_large(limit: int) -> RequestError:
    message = f"The URL and the headers are over {limit} bytes (limits.header_size)."
    return RequestError(message, "MAX_HEADER_SIZE_LIMIT", 431)

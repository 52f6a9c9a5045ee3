"""Reads a request's headers: within their limit, with repeated lines as one list, and without trailers."""

from __future__ import annotations

import asyncio
from itertools import chain

from aiohttp import web
from aiohttp.http import HttpRequestParser

from plait.gateway.messages import RequestError

# Negotiation parses and remembers whole headers, and no real client's are nearly this long.
LONGEST_NEGOTIATED = 8_000


def list_header(http: web.BaseRequest, name: str) -> str:
    """A header in which the client lists what it accepts or asks for, on however many lines."""
    return ", ".join(http.headers.getall(name, ()))[:LONGEST_NEGOTIATED]


def check_header_size(http: web.BaseRequest, limit: int) -> None:
    """aiohttp's parser limits each line, and this limits their sum. Raises `RequestError`."""
    if len(http.raw_path) + len(b"".join(chain.from_iterable(http.raw_headers))) > limit:
        raise headers_too_large(limit)


def headers_too_large(limit: int) -> RequestError:
    message = f"The URL and the headers are over {limit} bytes (limits.header_size)."
    return RequestError(message, "MAX_HEADER_SIZE_LIMIT", 431)


def discard_trailers(http: web.BaseRequest, response: web.StreamResponse) -> None:
    """aiohttp's parser holds the last trailer back, and makes it a header of the connection's next request.

    Behind a proxy that may be another user's request, so a chunked body is the last that a parser reads.
    """
    connection = http.protocol
    if response.status == 101 or connection._parser is None:
        return
    if not http.content.is_eof() or connection._messages:
        # The old parser still has work to do, or has begun the next request.
        response.force_close()
        response.headers["Connection"] = "close"
        return
    connection._parser = HttpRequestParser(
        connection,
        asyncio.get_running_loop(),
        connection._read_bufsize,
        max_line_size=connection.max_line_size,
        max_field_size=connection.max_field_size,
        max_headers=connection.max_headers,
        payload_exception=web.RequestPayloadError,
        max_msg_queue_size=connection._max_msg_queue_size,
    )

"""Reads the bodies of requests, within the limits on each and on all of them together."""

from __future__ import annotations

import asyncio

from aiohttp import web
from aiohttp.http import HttpProcessingError

from plait.gateway.config.clients import Limits
from plait.gateway.messages import RequestError

# How many bodies of the greatest size may be arriving at once. They are not yet requests in flight.
_LARGEST_AT_ONCE = 128
# So that those who upload slowly cannot shut ordinary clients out.
_ALWAYS_TAKEN = 16_000


class Bodies:
    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._room = _LARGEST_AT_ONCE * limits.body_size

    async def read(self, http: web.BaseRequest) -> bytes:
        """Raises `RequestError`."""
        try:
            body = http.content.read_nowait()
            if len(body) <= self._limits.body_size and http.content.at_eof():
                return body
            async with asyncio.timeout(self._limits.timeout):
                return await self._read_the_rest(http, body)
        except TimeoutError:
            message = "The body took too long to arrive (limits.timeout)."
            raise RequestError(message, "REQUEST_TIMEOUT", 408) from None
        except (web.RequestPayloadError, HttpProcessingError, ConnectionError):
            raise RequestError("The body could not be read.") from None

    async def _read_the_rest(self, http: web.BaseRequest, start: bytes) -> bytes:
        body, limit = bytearray(start), self._limits.body_size
        self._room -= len(body)
        try:
            while max(len(body), http.content_length or 0) <= limit:
                if self._room < 0 and len(body) > _ALWAYS_TAKEN:
                    raise _too_many_arriving()
                if not (chunk := await http.content.readany()):
                    return bytes(body)
                body += chunk
                self._room -= len(chunk)
        finally:
            self._room += len(body)
        raise RequestError(f"The body is over {limit} bytes (limits.body_size).", "MAX_BODY_SIZE_LIMIT", 413)


def close_if_compressed_and_unread(http: web.Request, response: web.StreamResponse) -> None:
    """aiohttp would decompress all the rest of the request's body to discard it, which can be gigabytes."""
    if not http.content.is_eof() and "content-encoding" in http.headers:
        http.protocol._lingering_time = 0
        response.force_close()
        if response.status != 101:
            response.headers["Connection"] = "close"


def _too_many_arriving() -> RequestError:
    message = f"Over {_LARGEST_AT_ONCE} times limits.body_size is being uploaded. Try again shortly."
    return RequestError(message, "REQUEST_CONCURRENCY_LIMITED", 503, {"retry-after": "1"})

"""This module reads the bodies of requests, within the limits on each and on all of them together."""

from __future__ import annotations

import asyncio

from aiohttp import web
from aiohttp.http import HttpProcessingError

from plait.gateway.config.clients import Limits
from plait.gateway.messages import RequestError

# This many bodies of the greatest size may be arriving at once. They are not yet requests in flight.
_LARGEST_AT_ONCE = 128
# A body this small is always read, so that slow uploads cannot shut ordinary clients out.
_ALWAYS_TAKEN = 16_000


class Bodies:
    """This reader takes in request bodies, and counts the bytes of all those that are still arriving."""

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._free_bytes = _LARGEST_AT_ONCE * limits.body_size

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
        self._free_bytes -= len(body)
        try:
            while max(len(body), http.content_length or 0) <= limit:
                if self._free_bytes < 0 and len(body) > _ALWAYS_TAKEN:
                    raise _too_many_arriving()
                if not (chunk := await http.content.readany()):
                    return bytes(body)
                body += chunk
                self._free_bytes -= len(chunk)
        finally:
            self._free_bytes += len(body)
        raise RequestError(f"The body is over {limit} bytes (limits.body_size).", "MAX_BODY_SIZE_LIMIT", 413)


def _too_many_arriving() -> RequestError:
    message = f"Over {_LARGEST_AT_ONCE} times limits.body_size is being uploaded. Try again shortly."
    return RequestError(message, "REQUEST_CONCURRENCY_LIMITED", 503, {"retry-after": "1"})

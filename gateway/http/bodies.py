"""This module reads the bodies of requests, within the limits on each and on all of them together."""

from __future__ import annotations

import asyncio
import gzip
import zlib
from io import BytesIO

from plait.executor.offload import in_thread
from plait.gateway.config.clients import Limits
from plait.gateway.http.exchange import Exchange
from plait.gateway.messages import RequestError, try_later

# This many bodies of the greatest size may be arriving at once. They are not yet requests in flight.
_LARGEST_AT_ONCE = 128
# A body this small is always read, so that slow uploads cannot shut ordinary clients out.
_ALWAYS_TAKEN = 16_000


class Bodies:
    """This reader takes in request bodies, and counts the bytes of all those that are still arriving."""

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._free_bytes = _LARGEST_AT_ONCE * limits.body_size

    async def read(self, http: Exchange) -> bytes:
        """Returns the body, decompressed. Raises `RequestError`."""
        limit = self._limits.body_size
        try:
            body, is_whole = http.read_buffered()
            if not is_whole:
                async with asyncio.timeout(self._limits.timeout):
                    body = await self._read_the_rest(http, body)
            if not http.decompresses_body and (encoding := http.headers.get("content-encoding")):
                # However short the input is, the output may be large.
                body = await in_thread(_decompress, body, encoding.lower(), limit + 1)
        except TimeoutError:
            message = "The body took too long to arrive (limits.timeout)."
            raise RequestError(message, "REQUEST_TIMEOUT", 408) from None
        except (ConnectionError, EOFError, gzip.BadGzipFile, zlib.error):
            raise RequestError("The body could not be read.") from None
        if len(body) > limit:
            raise _too_large(limit)
        return body

    async def _read_the_rest(self, http: Exchange, start: bytes) -> bytes:
        body, limit = bytearray(start), self._limits.body_size
        declared = http.headers.get("content-length", "")
        length = float(declared) if declared.isdecimal() else 0
        self._free_bytes -= len(body)
        try:
            while max(len(body), length) <= limit:
                if self._free_bytes < 0 and len(body) > _ALWAYS_TAKEN:
                    raise _too_many_arriving()
                if not (chunk := await http.read()):
                    return bytes(body)
                body += chunk
                self._free_bytes -= len(chunk)
        finally:
            self._free_bytes += len(body)
        raise _too_large(limit)


def _decompress(body: bytes, encoding: str, max_size: int) -> bytes:
    """Returns at most `max_size` bytes. As in aiohttp, a body in an unknown encoding is taken as it is."""
    if encoding == "gzip":
        return gzip.GzipFile(fileobj=BytesIO(body)).read(max_size)
    if encoding == "deflate" and body:
        # Some clients leave out the zlib header, in which 8 names the method.
        has_header = body[0] & 0x0F == 8
        return zlib.decompressobj(zlib.MAX_WBITS if has_header else -zlib.MAX_WBITS).decompress(
            body, max_size
        )
    return body


def _too_large(limit: int) -> RequestError:
    return RequestError(f"The body is over {limit} bytes (limits.body_size).", "MAX_BODY_SIZE_LIMIT", 413)


def _too_many_arriving() -> RequestError:
    return try_later(f"Over {_LARGEST_AT_ONCE} times limits.body_size is being uploaded.")

"""This module speaks HTTP/1.1 on one connection to a subgraph. httptools parses the replies."""

from __future__ import annotations

import asyncio
import re
import zlib
from collections.abc import Callable
from math import inf
from typing import Any

from httptools import HttpParserError, HttpParserUpgrade, HttpResponseParser

from plait.gateway.network.sessions import OversizedReplyError
from plait.gateway.subgraphs.target import HttpReply

_MAX_HEAD = 256 * 1024
_ZLIB_OR_GZIP = 32 + zlib.MAX_WBITS
_MAX_ENCODINGS = 3
_KEEP_ALIVE_TIMEOUT = re.compile(rb'\btimeout\s*=\s*"?(\d{1,9})', re.IGNORECASE)


# The outcome of a request is its reply, or the error that explains why there is none.
Outcome = HttpReply | Exception


class NoReplyError(Exception):
    """This error says that a connection failed. One that `is_stale` had been idle, and closed unanswered."""

    def __init__(self, cause: BaseException, *, is_stale: bool = False) -> None:
        super().__init__(f"{type(cause).__name__}: {cause}")
        self.is_stale = is_stale


class Connection(asyncio.Protocol):
    """A connection carries one request at a time. After each, it reports itself idle or else lost."""

    def __init__(
        self, max_size: int, on_idle: Callable[[Connection], None], on_lost: Callable[[Connection], None]
    ) -> None:
        self._max_size = max_size
        self._on_idle = on_idle
        self._on_lost = on_lost
        self._parser: Any = HttpResponseParser(self)
        self._transport: Any = None
        self._receiver: Callable[[Outcome], None] | None = None
        self._fields: list[tuple[bytes, bytes]] = []
        self._chunks: list[bytes] = []
        self._encodings: list[bytes] = []
        self._status = self._received = self._size = 0
        self._is_whole = self._keeps_alive = self._is_reused = False
        self.is_open = True
        self.keep_alive_timeout = inf
        self.idle_until = 0.0

    def send(self, request: bytes, receiver: Callable[[Outcome], None]) -> None:
        self._receiver = receiver
        self._transport.write(request)

    def is_closing(self) -> bool:
        """Returns whether the socket has failed, which `connection_lost` hears only a turn later."""
        closing: bool = self._transport.is_closing()
        return closing

    def cancel(self) -> None:
        """Closes at once, and tells the receiver nothing. An orderly close could wait for the subgraph."""
        self._receiver = self._parser = None
        if self.is_open:
            self.is_open = False
            if self._transport:
                self._transport.abort()
            self._on_lost(self)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = transport
        if not self.is_open:  # It was given up while it was connecting.
            self._transport.abort()

    def data_received(self, data: bytes) -> None:
        if self._receiver is None:
            # What nobody asked for, such as a 408, must never be taken for the next request's reply.
            return self.cancel()
        self._received += len(data)
        try:
            self._parser.feed_data(data)
        except (HttpParserError, HttpParserUpgrade) as error:
            if not self._is_whole:
                return self._fail(NoReplyError(error))
            self._keeps_alive = False
        if self._size > self._max_size:
            return self._fail(OversizedReplyError())
        if self._received > _MAX_HEAD + 8 * self._size:  # Even the smallest chunks need less framing.
            return self._fail(NoReplyError(ValueError("the reply's headers are too long")))
        return self._deliver() if self._is_whole else None

    def eof_received(self) -> None:
        self.connection_lost(None)

    def connection_lost(self, exc: Exception | None) -> None:
        is_framed = any(name.lower() in (b"content-length", b"transfer-encoding") for name, _ in self._fields)
        if self._receiver and self._status >= 200 and not is_framed and exc is None:
            self._keeps_alive = False
            self._deliver()
        else:
            cause = exc or ConnectionResetError("the subgraph closed the connection")
            self._fail(NoReplyError(cause, is_stale=self._is_reused and not self._received))

    def on_message_begin(self) -> None:
        if self._is_whole:
            raise HttpParserError("more than one reply")

    def on_header(self, name: bytes, value: bytes) -> None:
        if self._status:
            return  # This is a trailer, which must not pass for a header.
        self._fields.append((name, value))
        if len(name) == 16 and name.lower() == b"content-encoding":
            self._encodings += (each.strip() for each in value.lower().split(b","))
        elif (
            not self._is_reused
            and name.lower() == b"keep-alive"
            and (found := _KEEP_ALIVE_TIMEOUT.search(value))
        ):
            # The margin keeps a request from being sent just as the subgraph closes the connection.
            self.keep_alive_timeout = max(int(found[1]) - 1, int(found[1]) / 2)

    def on_headers_complete(self) -> None:
        self._status = self._parser.get_status_code()

    def on_body(self, chunk: bytes) -> None:
        self._chunks.append(chunk)
        self._size += len(chunk)

    def on_message_complete(self) -> None:
        if self._status < 200:  # After 103 Early Hints and the like, the reply is still to come.
            self._fields, self._encodings, self._status = [], [], 0
        else:
            self._is_whole, self._keeps_alive = True, self._parser.should_keep_alive()

    def _deliver(self) -> None:
        body = b"".join(self._chunks)
        try:
            if len(self._encodings) > _MAX_ENCODINGS:
                raise ValueError("the body is encoded too many times")
            for encoding in reversed(self._encodings):
                body = _decompress(body, encoding, self._max_size)
        except OversizedReplyError:
            return self._fail(OversizedReplyError())
        except (ValueError, zlib.error) as error:
            return self._fail(NoReplyError(error))
        receiver, reply = self._receiver, HttpReply(self._status, self._fields, body)
        self._receiver, self._fields, self._chunks, self._encodings = None, [], [], []
        self._status = self._received = self._size = 0
        self._is_whole, self._is_reused = False, True
        # A subgraph that answers before it has the whole request would read the rest as another.
        if self._keeps_alive and not self._transport.get_write_buffer_size():
            self._on_idle(self)
        else:
            self.cancel()
        return receiver(reply) if receiver else None

    def _fail(self, error: Exception) -> None:
        receiver = self._receiver
        self.cancel()
        if receiver:
            receiver(error)


def _decompress(body: bytes, encoding: bytes, max_size: int) -> bytes:
    if not body or encoding in (b"", b"identity"):
        return body
    if encoding not in (b"gzip", b"x-gzip", b"deflate"):
        raise ValueError(f"the encoding {encoding!r} was not asked for")
    # Some servers leave zlib's own header off a deflated body.
    bits = -zlib.MAX_WBITS if encoding == b"deflate" and body[0] & 0xF != 8 else _ZLIB_OR_GZIP
    decoded = bytearray()
    while body:  # A gzip body may come in several members.
        decoder = zlib.decompressobj(bits)
        decoded += decoder.decompress(body, max_size + 1 - len(decoded))
        if len(decoded) > max_size:
            raise OversizedReplyError
        if not decoder.eof:
            raise ValueError("the compressed body is cut short")
        body = decoder.unused_data
    return bytes(decoded)

"""This module subscribes with graphql-sse, in its mode of one connection for each operation."""

from __future__ import annotations

import asyncio
import socket
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import ClassVar

import aiohttp

from plait.executor.codec import encode
from plait.gateway.network.sessions import OversizedReplyError, read_body
from plait.gateway.streams.upstream.base import Event, Upstream
from plait.gateway.subgraphs.target import HttpReply

EVENT_STREAM = "text/event-stream"


class EventStream(Upstream):
    """This upstream is a POST whose response is a stream of server-sent events."""

    own_headers: ClassVar[Mapping[str, str]] = {
        "content-type": "application/json",
        "accept": EVENT_STREAM,
        "accept-encoding": "identity",  # A compressor on the way would hold events back.
    }

    async def _read(self, session: aiohttp.ClientSession, handshake: asyncio.Timeout) -> None:
        limit = self._settings.max_response_size
        body = await encode(self._operation())
        async with session.post(self._url, data=body, headers=self._headers) as response:
            if response.status == 200 and response.content_type == EVENT_STREAM:
                self._subscribed(handshake)
                self._probe_when_idle(response)
                await self._relay(response.content, EventParser(limit))
            elif "json" in response.content_type:
                body = await read_body(response.content, limit)
                await self._put(Event(HttpReply(response.status, response.raw_headers, body), is_fatal=True))
            else:
                raise self._refused(response.status)

    async def _relay(self, content: aiohttp.StreamReader, parser: EventParser) -> None:
        while not content.at_eof():
            for name, data in parser.feed(await content.readany()):
                if name == b"complete":
                    return
                if name in (b"next", b"message") and data:
                    await self._put(Event(HttpReply(200, (), data)))
                del data  # A quiet subscription must not hold its last event.
        raise self._lost()

    def _probe_when_idle(self, response: aiohttp.ClientResponse) -> None:
        """Turns on TCP's keep-alive probes, since SSE has no pings to find a subgraph that has vanished."""
        transport = response.connection and response.connection.transport
        if not transport or not (tcp := transport.get_extra_info("socket")):
            return
        seconds = max(1, round(self._settings.subscriptions.ping_interval))
        with suppress(OSError):
            tcp.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            for option, value in (("TCP_KEEPIDLE", seconds), ("TCP_KEEPINTVL", seconds), ("TCP_KEEPCNT", 3)):
                if hasattr(socket, option):
                    tcp.setsockopt(socket.IPPROTO_TCP, getattr(socket, option), value)


class EventParser:
    """This parser splits a stream into server-sent events.

    A line may end with CR, LF or both, and a chunk may end anywhere.
    """

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._line = bytearray()
        self._follows_cr = False
        self._name = b""
        self._data = bytearray()

    def feed(self, chunk: bytes) -> Iterator[tuple[bytes, bytes]]:
        """Yields the name and data of each event that this chunk completes."""
        for piece in chunk.splitlines(keepends=True):
            is_rest_of_crlf = self._follows_cr and piece == b"\n"
            self._follows_cr = piece.endswith(b"\r")
            self._line += piece.rstrip(b"\r\n")
            if len(self._line) + len(self._data) > self._limit:
                raise OversizedReplyError
            if piece.endswith((b"\r", b"\n")) and not is_rest_of_crlf:
                yield from self._end_line()

    def _end_line(self) -> Iterator[tuple[bytes, bytes]]:
        line, self._line = bytes(self._line).removeprefix(b"\xef\xbb\xbf"), bytearray()
        field, _, value = line.partition(b":")
        if not line:
            yield self._name or b"message", bytes(self._data.strip())
            self._name, self._data = b"", bytearray()
        elif field == b"event":
            self._name = value.strip()
        elif field == b"data":
            self._data += value + b"\n"

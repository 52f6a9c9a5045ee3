"""Posts on aiohttp's connector and response parser, without `ClientSession`, which costs more than both.

This is the one file that uses aiohttp below its documented surface (`ClientRequest`, and the protocol of
a `Connection`), and the reason that aiohttp's version has an upper bound.
"""

from __future__ import annotations

import asyncio
import ssl
from base64 import b64encode
from typing import Any

import aiohttp
from aiohttp.connector import Connection
from yarl import URL

from gateway.config.subgraphs import SubgraphSettings
from gateway.messages import Headers
from gateway.subgraphs.connections import (
    NETWORK_ERRORS,
    OWN_HEADERS,
    HttpReply,
    NoReplyError,
    check_headers,
    new_connector,
    read_body,
)

_NO_TIMEOUT = aiohttp.ClientTimeout()
_FRAMING = frozenset((*OWN_HEADERS, "content-length", "transfer-encoding", "connection"))


class LeanConnections:
    def __init__(self, url: str, settings: SubgraphSettings, tls: ssl.SSLContext | bool) -> None:
        self._url = URL(url)
        self._settings = settings
        self._tls = tls
        self._defaults = {"host": self._url.host_port_subcomponent or "", "user-agent": "plait"}
        if self._url.user is not None:
            credentials = f"{self._url.user}:{self._url.password or ''}".encode()
            self._defaults["authorization"] = f"Basic {b64encode(credentials).decode()}"
        self._plain_head = self._head(None)
        self._pool: tuple[aiohttp.TCPConnector, aiohttp.ClientRequest] | None = None

    async def post(self, body: bytes, headers: Headers | None, *, fresh: bool = False) -> HttpReply:
        head = self._head(headers) if headers else self._plain_head
        is_reused = has_reply = False
        connection = None
        try:
            connection, is_reused = await self._connect(fresh)
            protocol: Any = connection.protocol
            protocol.transport.write(b"%b%d\r\n\r\n%b" % (head, len(body), body))
            message, content = await protocol.read()
            while 100 <= message.code < 200 and message.code != 101:
                message, content = await protocol.read()
            has_reply = True
            reply = HttpReply(
                message.code, message.headers, await read_body(content, self._settings.max_response_size)
            )
            connection.release()
            return reply
        except BaseException as error:
            if connection:
                connection.close()
            if isinstance(error, NETWORK_ERRORS):
                raise NoReplyError(error, is_stale=is_reused and not has_reply) from error
            raise

    async def close(self) -> None:
        pool, self._pool = self._pool, None
        if pool:
            await pool[0].close()

    async def _connect(self, fresh: bool) -> tuple[Connection, bool]:
        """A connection, and whether it has been used before."""
        if self._pool is None:
            request = aiohttp.ClientRequest("POST", self._url, loop=asyncio.get_running_loop())
            self._pool = (new_connector(self._settings, self._tls), request)
        connector, request = self._pool
        while True:
            connection = await connector.connect(request, [], _NO_TIMEOUT)
            protocol: Any = connection.protocol
            if protocol._parser is None:
                if not protocol.is_connected():
                    connection.close()
                    raise aiohttp.ServerDisconnectedError
                protocol.set_response_params(read_until_eof=True)
                return connection, False
            # Bytes that came while it was idle must never be taken for the reply to this request.
            if not fresh and not protocol.should_close:
                return connection, True
            connection.close()

    def _head(self, headers: Headers | None) -> bytes:
        """All of the request up to the value of its Content-Length."""
        fields = [
            (name, value) for name, value in self._defaults.items() if not headers or name not in headers
        ]
        fields += OWN_HEADERS.items()
        if headers:
            check_headers(headers)
            fields += ((name, value) for name, value in headers.items() if name.lower() not in _FRAMING)
        lines = "".join(f"{name}: {value}\r\n" for name, value in fields)
        return f"POST {self._url.raw_path_qs} HTTP/1.1\r\n{lines}content-length: ".encode(
            errors="surrogateescape"
        )

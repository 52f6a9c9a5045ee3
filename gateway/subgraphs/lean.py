"""Posts on aiohttp's connector and response parser, without `ClientSession`, which costs more than both.

This file and the connector beside it use aiohttp below its documented surface (`ClientRequest`, and the
protocol of a `Connection`), which is the reason that aiohttp's version has an upper bound.
"""

from __future__ import annotations

import asyncio
import ssl
from typing import Any

import aiohttp
from aiohttp.connector import Connection
from yarl import URL

from gateway.config.subgraphs import SubgraphSettings
from gateway.messages import Headers
from gateway.subgraphs.connections import (
    NETWORK_ERRORS,
    HttpReply,
    NoReplyError,
    is_used,
    new_connector,
    read_body,
    request_headers,
)

_NO_TIMEOUT = aiohttp.ClientTimeout()


class LeanConnections:
    def __init__(self, url: str, settings: SubgraphSettings, tls: ssl.SSLContext | bool) -> None:
        self._url = URL(url)
        self._settings = settings
        self._tls = tls
        self._plain_head = self._head(None)
        self._pool: tuple[aiohttp.TCPConnector, aiohttp.ClientRequest] | None = None

    async def post(self, body: bytes, headers: Headers | None, *, fresh: bool = False) -> HttpReply:
        head = self._head(headers) if headers else self._plain_head
        is_reused = has_reply = False
        connection = None
        try:
            connection = await self._connect(fresh)
            is_reused = is_used(connection)
            protocol: Any = connection.protocol
            if not protocol.is_connected():
                raise aiohttp.ServerDisconnectedError
            # The last request's parser may hold the beginning of something that nobody asked for.
            protocol.set_response_params(read_until_eof=True)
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
                # Closing would wait for a stalled subgraph to take the rest of the body.
                if connection.protocol:
                    connection.protocol.abort()
                connection.close()
            if isinstance(error, NETWORK_ERRORS):
                raise NoReplyError(error, is_stale=is_reused and not has_reply) from error
            raise

    async def close(self) -> None:
        pool, self._pool = self._pool, None
        if pool:
            await pool[0].close()

    async def _connect(self, fresh: bool) -> Connection:
        if self._pool is None:
            request = aiohttp.ClientRequest("POST", self._url, loop=asyncio.get_running_loop())
            self._pool = (new_connector(self._settings, self._tls), request)
        connector, request = self._pool
        while True:
            connection = await connector.connect(request, [], _NO_TIMEOUT)
            if not (fresh and is_used(connection)):
                return connection
            connection.close()

    def _head(self, headers: Headers | None) -> bytes:
        """All of the request up to the value of its Content-Length."""
        fields = request_headers(self._url, headers)
        host = fields.popall("host", [self._url.host_port_subcomponent])[0]
        lines = "".join(f"{name}: {value}\r\n" for name, value in fields.items())
        head = f"POST {self._url.raw_path_qs} HTTP/1.1\r\nhost: {host}\r\n{lines}content-length: "
        return head.encode(errors="surrogateescape")

"""Posts through aiohttp's `ClientSession`, which is slower than `lean.py` but can go through a proxy."""

from __future__ import annotations

import ssl
from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any

import aiohttp
from aiohttp.connector import Connection
from yarl import URL

from gateway.config.subgraphs import SubgraphSettings
from gateway.messages import Headers
from gateway.subgraphs.connections import (
    NETWORK_ERRORS,
    Cancellable,
    HttpReply,
    NoReplyError,
    Outcome,
    read_body,
    request_headers,
)


class SessionConnections:
    def __init__(self, url: str, settings: SubgraphSettings, tls: ssl.SSLContext | bool) -> None:
        self._url = URL(url)
        self._settings = settings
        self._tls = tls
        self._sessions: dict[bool, aiohttp.ClientSession] = {}

    async def post(self, body: bytes, headers: Headers | None, *, fresh: bool = False) -> HttpReply:
        attempt = SimpleNamespace(is_reused=False)
        try:
            response = await self._session(fresh).post(
                self._url.with_user(None),
                data=body,
                headers=request_headers(self._url, headers),
                allow_redirects=False,
                proxy=self._settings.proxy,
                trace_request_ctx=attempt,
            )
        except NETWORK_ERRORS as error:
            raise NoReplyError(error, is_stale=attempt.is_reused) from error
        async with response:
            try:
                content = await read_body(response.content, self._settings.max_response_size)
            except NETWORK_ERRORS as error:
                raise NoReplyError(error) from error
            return HttpReply(response.status, response.raw_headers, content)

    def post_if_idle(
        self, body: bytes, headers: Headers | None, receiver: Callable[[Outcome], None]
    ) -> Cancellable | None:
        return None

    async def close(self) -> None:
        while self._sessions:
            await self._sessions.popitem()[1].close()

    def _session(self, fresh: bool) -> aiohttp.ClientSession:
        if fresh not in self._sessions:
            trace = aiohttp.TraceConfig()
            trace.on_connection_reuseconn.append(partial(_note_connection, True))
            trace.on_connection_create_start.append(partial(_note_connection, False))
            keeping: dict[str, Any] = (
                {"force_close": True} if fresh else {"keepalive_timeout": self._settings.idle_timeout}
            )
            self._sessions[fresh] = aiohttp.ClientSession(
                connector=_Connector(limit=self._settings.max_connections, ssl=self._tls, **keeping),
                cookie_jar=aiohttp.DummyCookieJar(),
                timeout=aiohttp.ClientTimeout(),
                trace_configs=[trace],
            )
        return self._sessions[fresh]


async def _note_connection(is_reused: bool, _session: Any, context: SimpleNamespace, _details: Any) -> None:
    context.trace_request_ctx.is_reused = is_reused


class _Connector(aiohttp.TCPConnector):
    """aiohttp would take what came on an idle connection, such as a 408, for the next request's reply."""

    async def connect(self, *arguments: Any, **options: Any) -> Connection:
        while True:
            connection = await super().connect(*arguments, **options)
            protocol: Any = connection.protocol
            is_used = protocol is not None and protocol._parser is not None  # its first request sets that
            if not (is_used and protocol.should_close):
                return connection
            connection.close()

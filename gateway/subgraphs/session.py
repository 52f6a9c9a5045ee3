"""Posts through aiohttp's `ClientSession`, which is slower than `lean.py` but can go through a proxy."""

from __future__ import annotations

import ssl
from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any

import aiohttp
from yarl import URL

from gateway.config.subgraphs import SubgraphSettings
from gateway.messages import Headers
from gateway.network.sessions import NETWORK_ERRORS, client_session, read_body
from gateway.subgraphs.connections import (
    Cancellable,
    HttpReply,
    NoReplyError,
    Outcome,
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
            self._sessions[fresh] = client_session(
                self._tls,
                self._settings.proxy,
                max_connections=self._settings.max_connections,
                idle_timeout=None if fresh else self._settings.idle_timeout,
                trace_configs=[trace],
            )
        return self._sessions[fresh]


async def _note_connection(is_reused: bool, _session: Any, context: SimpleNamespace, _details: Any) -> None:
    context.trace_request_ctx.is_reused = is_reused

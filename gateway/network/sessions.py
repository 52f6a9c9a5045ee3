"""Builds what every outgoing connection is made of: TLS, the proxy, credentials and aiohttp's session."""

from __future__ import annotations

import asyncio
import ssl
from base64 import b64encode
from collections.abc import Mapping
from typing import Any

import aiohttp
from aiohttp.connector import Connection
from aiohttp.http import HttpProcessingError
from multidict import CIMultiDict
from yarl import URL

from plait.gateway.config.subgraphs import Tls
from plait.gateway.config.value_types import HEADER_NAME, UNSAFE_IN_HEADER
from plait.gateway.files import InputError

NETWORK_ERRORS = (aiohttp.ClientError, HttpProcessingError, OSError, aiohttp.EofStream)

_FRAMING = frozenset(("content-length", "transfer-encoding", "connection"))
# This leaves room for a header's name beside a value of 64 KiB.
_MAX_HEADER_LINE = 66 * 2**10


class OversizedReplyError(Exception):
    """A reply is larger than its reader allows."""


def load_tls(tls: Tls, owner: str) -> ssl.SSLContext | bool:
    """The context for these settings. True stands for the default, which trusts the system's authorities."""
    if not (tls.ca_file or tls.cert_file):
        return True
    try:
        context = ssl.create_default_context(cafile=tls.ca_file)
        if tls.cert_file:
            context.load_cert_chain(tls.cert_file, tls.key_file, password=lambda: b"")
    except OSError as error:
        raise InputError(
            f"The TLS files of {owner} cannot be used: {error}. "
            "They must be in PEM format, and the key must have no password."
        ) from error
    return context


def client_session(tls: ssl.SSLContext | bool, proxy: str | None, **options: Any) -> aiohttp.ClientSession:
    """Returns a session that has no cookies and no time-out, and that never reuses a connection."""
    return aiohttp.ClientSession(
        connector=_Connector(ssl=tls, limit=0, force_close=True),
        proxy=proxy,
        cookie_jar=aiohttp.DummyCookieJar(),
        timeout=aiohttp.ClientTimeout(),
        max_line_size=_MAX_HEADER_LINE,
        max_field_size=_MAX_HEADER_LINE,
        **options,
    )


def outgoing_headers(url: URL, given: Mapping[str, str] | None, own: Mapping[str, str]) -> CIMultiDict[str]:
    """The headers for a request, which must then be sent to `url` without its credentials.

    Those credentials yield to an Authorization that is `given`, and what is given yields to the protocol's
    `own` headers, whose names are in lower case. A header that is not text raises `ValueError`.
    """
    headers = CIMultiDict(own)
    for name, value in given.items() if given else ():
        if not HEADER_NAME.fullmatch(name) or UNSAFE_IN_HEADER.search(value):
            raise ValueError(f"The header {name!r} has a control character or an invalid name.")
        if (lowered := name.lower()) not in own and lowered not in _FRAMING:
            headers.add(name, value)
    headers.setdefault("user-agent", "plait")
    if credentials := basic_credentials(url):
        headers.setdefault("authorization", credentials)
    return headers


def basic_credentials(url: URL) -> str | None:
    """Returns the user and the password in a URL as the value of an Authorization header."""
    if not (url.raw_user or url.raw_password):
        return None
    credentials = f"{url.user or ''}:{url.password or ''}".encode()
    return f"Basic {b64encode(credentials).decode()}"


async def read_body(content: aiohttp.StreamReader, limit: int) -> bytes:
    """The whole body. The limit holds for it once it is decompressed."""
    chunks, size = [], 0
    while chunk := await content.readany():
        chunks.append(chunk)
        if (size := size + len(chunk)) > limit:
            raise OversizedReplyError
        if content.at_eof():
            break
    return b"".join(chunks)


class _PlainTunnel(aiohttp.ClientRequest):
    """A request that only opens a tunnel through a proxy, with no TLS inside it."""


class _Connector(aiohttp.TCPConnector):
    """This connector tunnels every WebSocket through the proxy."""

    async def connect(self, req: aiohttp.ClientRequest, *arguments: Any, **options: Any) -> Connection:
        if req.proxy and not req.is_ssl() and "upgrade" in req.headers:
            # A proxy drops the Upgrade header of a request that it forwards, so RFC 6455 asks for CONNECT.
            # aiohttp sends that only for an https URL.
            target = req.url.with_scheme("https").with_port(req.url.port)
            proxy, req.proxy = req.proxy, None
            req = _PlainTunnel("GET", target, proxy=proxy, loop=self._loop)
        return await super().connect(req, *arguments, **options)

    async def _start_tls_connection(
        self, underlying_transport: asyncio.Transport, req: aiohttp.ClientRequest, *rest: Any, **options: Any
    ) -> tuple[asyncio.BaseTransport, Any]:
        if not isinstance(req, _PlainTunnel):
            return await super()._start_tls_connection(underlying_transport, req, *rest, **options)
        protocol = self._factory()
        underlying_transport.set_protocol(protocol)
        protocol.connection_made(underlying_transport)
        return underlying_transport, protocol

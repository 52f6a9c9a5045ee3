"""This module builds the parts of an outgoing connection: TLS, the proxy, credentials and the session."""

from __future__ import annotations

import ssl
from base64 import b64encode
from collections.abc import Mapping
from typing import Any

import aiohttp
from aiohttp.http import HttpProcessingError
from multidict import CIMultiDict
from yarl import URL

from plait.gateway.aiohttp_compat import TunnelingConnector
from plait.gateway.config.server import ServerTls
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
    """Returns the context for these settings. True is the default, which trusts the system's authorities."""
    return tls_context(ssl.Purpose.SERVER_AUTH, tls, owner) if tls.ca_file or tls.cert_file else True


def tls_context(purpose: ssl.Purpose, files: Tls | ServerTls, owner: str) -> ssl.SSLContext:
    """Returns a context that has loaded the files. Raises `InputError`, which names their `owner`."""
    try:
        context = ssl.create_default_context(
            purpose, cafile=files.ca_file if isinstance(files, Tls) else None
        )
        if files.cert_file:
            # Without a password, OpenSSL would ask for one on the terminal.
            context.load_cert_chain(files.cert_file, files.key_file, password=lambda: b"")
    except OSError as error:
        raise InputError(
            f"The TLS files of {owner} cannot be used: {error}. They must be in PEM format, and key_file "
            "or cert_file must hold the certificate's own key, with no password."
        ) from error
    return context


def client_session(
    tls: ssl.SSLContext | bool, proxy: str | None, socket_path: str | None = None, **options: Any
) -> aiohttp.ClientSession:
    """Returns a session that has no cookies and no time-out, and that never reuses a connection."""
    connector = (
        aiohttp.UnixConnector(socket_path, limit=0, force_close=True)
        if socket_path
        else TunnelingConnector(ssl=tls, limit=0, force_close=True)
    )
    return aiohttp.ClientSession(
        connector=connector,
        proxy=proxy,
        cookie_jar=aiohttp.DummyCookieJar(),
        timeout=aiohttp.ClientTimeout(),
        max_line_size=_MAX_HEADER_LINE,
        max_field_size=_MAX_HEADER_LINE,
        **options,
    )


def outgoing_headers(url: URL, given: Mapping[str, str] | None, own: Mapping[str, str]) -> CIMultiDict[str]:
    """Returns the headers for a request, which must then be sent to `url` without its credentials.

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
    """Returns the whole body. The limit holds for it once it is decompressed."""
    chunks, size = [], 0
    while chunk := await content.readany():
        chunks.append(chunk)
        if (size := size + len(chunk)) > limit:
            raise OversizedReplyError
        if content.at_eof():
            break
    return b"".join(chunks)

"""What it means to post to a subgraph over HTTP."""

from __future__ import annotations

import ssl
from base64 import b64encode
from collections.abc import Callable, Iterable
from typing import Protocol

import aiohttp
from aiohttp.http import HttpProcessingError
from multidict import CIMultiDict
from yarl import URL

from gateway.config.subgraphs import Tls
from gateway.config.values import HEADER_NAME, UNSAFE_IN_HEADER
from gateway.files import InputError
from gateway.messages import Headers

_OWN_HEADERS = {
    "content-type": "application/json",
    "accept": "application/graphql-response+json, application/json",
    "accept-encoding": "gzip, deflate",
}
_FRAMING = frozenset((*_OWN_HEADERS, "content-length", "transfer-encoding", "connection"))
NETWORK_ERRORS = (aiohttp.ClientError, HttpProcessingError, OSError, aiohttp.EofStream)


class HttpReply:
    """The header `fields` stay undecoded until they are read, which they seldom are."""

    __slots__ = ("_fields", "body", "status")

    def __init__(self, status: int, fields: Iterable[tuple[bytes, bytes]], body: bytes) -> None:
        self.status = status
        self._fields = fields
        self.body = body

    @property
    def headers(self) -> Headers:
        return CIMultiDict(
            (name.decode("latin-1"), value.decode(errors="surrogateescape").strip())
            for name, value in self._fields
        )


Outcome = HttpReply | Exception


class Cancellable(Protocol):
    def cancel(self) -> object: ...


class NoReplyError(Exception):
    """The connection failed. `is_stale` means that it had been idle, and was closed before any reply."""

    def __init__(self, cause: BaseException, *, is_stale: bool = False) -> None:
        super().__init__(f"{type(cause).__name__}: {cause}")
        self.is_stale = is_stale


class OversizedReplyError(Exception):
    pass


class Connections(Protocol):
    """A pool of connections to one URL. It keeps no cookies and follows no redirect.

    It has no time-out of its own: the caller cancels. A header that is not text raises `ValueError`.
    """

    async def post(self, body: bytes, headers: Headers | None, *, fresh: bool = False) -> HttpReply: ...

    def post_if_idle(
        self, body: bytes, headers: Headers | None, receiver: Callable[[Outcome], None]
    ) -> Cancellable | None:
        """Like `post`, if a connection stands ready. Once `receiver` has been called, do not cancel."""

    async def close(self) -> None: ...


async def read_body(content: aiohttp.StreamReader, limit: int) -> bytes:
    """The limit holds for the body once it is decompressed."""
    chunks, size = [], 0
    while chunk := await content.readany():
        chunks.append(chunk)
        if (size := size + len(chunk)) > limit:
            raise OversizedReplyError
        if content.at_eof():
            break
    return b"".join(chunks)


def request_headers(url: URL, given: Headers | None) -> Headers:
    """All but Host and Content-Length. Credentials in the URL yield to an Authorization that is given."""
    headers = CIMultiDict(_OWN_HEADERS)
    if given:
        check_headers(given)
        headers.extend([(name, value) for name, value in given.items() if name.lower() not in _FRAMING])
    headers.setdefault("user-agent", "plait")
    if url.raw_user or url.raw_password:
        credentials = f"{url.user or ''}:{url.password or ''}".encode()
        headers.setdefault("authorization", f"Basic {b64encode(credentials).decode()}")
    return headers


def check_headers(headers: Headers) -> None:
    for name, value in headers.items():
        if not HEADER_NAME.fullmatch(name) or UNSAFE_IN_HEADER.search(value):
            raise ValueError(f"The header {name!r} has a control character or an invalid name.")


def tls_context(name: str, tls: Tls) -> ssl.SSLContext | bool:
    """True stands for the default, which trusts the system's authorities."""
    if not (tls.ca_file or tls.cert_file):
        return True
    try:
        context = ssl.create_default_context(cafile=tls.ca_file)
        if tls.cert_file:
            context.load_cert_chain(tls.cert_file, tls.key_file, password=lambda: b"")
    except OSError as error:
        raise InputError(
            f'The TLS files of subgraph "{name}" cannot be used: {error}. '
            "They must be in PEM format, and the key must have no password."
        ) from error
    return context

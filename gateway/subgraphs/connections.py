"""What it means to post to a subgraph over HTTP."""

from __future__ import annotations

import ssl
from collections.abc import Callable, Iterable
from typing import Protocol

from multidict import CIMultiDict
from yarl import URL

from gateway.config.subgraphs import Tls
from gateway.messages import Headers
from gateway.network.sessions import OversizedReplyError as OversizedReplyError
from gateway.network.sessions import load_tls, outgoing_headers

_OWN_HEADERS = {
    "content-type": "application/json",
    "accept": "application/graphql-response+json, application/json",
    "accept-encoding": "gzip, deflate",
}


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


def request_headers(url: URL, given: Headers | None) -> Headers:
    """All the headers of a POST but Host and Content-Length."""
    return outgoing_headers(url, given, _OWN_HEADERS)


def tls_context(name: str, tls: Tls) -> ssl.SSLContext | bool:
    return load_tls(tls, f'subgraph "{name}"')

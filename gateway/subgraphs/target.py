"""A target answers the fetches for a subgraph: a server over HTTP, or a function in this process."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import Protocol

from msgspec import Struct
from multidict import CIMultiDict

from plait.executor import FetchError
from plait.gateway.messages import TOOK_TOO_LONG, Headers, SubgraphRequest
from plait.planner.plan import OperationType

HTTP_ERROR = "SUBREQUEST_HTTP_ERROR"
# With these statuses, a proxy says that the subgraph behind it cannot answer just now.
UNAVAILABLE = frozenset((502, 503, 504))


class PreparedFetch(Struct, frozen=True):
    """A prepared fetch has passed the header rules and the hook, and must be answered by `deadline`.

    `identity` holds its headers as they were before tracing added its own, which differ for every fetch.
    """

    outgoing: SubgraphRequest
    operation: OperationType
    deadline: float
    identity: Hashable


class HttpReply:
    """An HTTP reply is what a subgraph answered. Its header `fields` are decoded only if they are read."""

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


class Target(Protocol):
    """A target returns the reply to a fetch, whatever its status. If none comes, it raises `FetchError`."""

    async def send(self, fetch: PreparedFetch) -> HttpReply: ...


def timed_out(subgraph: str, seconds: float) -> FetchError:
    return FetchError(f'Subgraph "{subgraph}" did not answer within {seconds:g} s.', "SUBREQUEST_TIMEOUT")


def past_deadline() -> FetchError:
    return FetchError(TOOK_TOO_LONG, "GATEWAY_TIMEOUT", is_outage=False)

"""What the executor asks of the transport that it is given."""

from __future__ import annotations

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Any

from planner.plan import OperationType

JsonObject = dict[str, Any]

MALFORMED_RESPONSE = "SUBREQUEST_MALFORMED_RESPONSE"


@dataclass(slots=True)
class Fetch:
    """One operation for one subgraph."""

    subgraph: str
    query: str
    variables: JsonObject
    operation: OperationType = "query"
    operation_name: str | None = None


@dataclass(slots=True)
class Arrival:
    """A reply of `size` bytes. `read` decodes it or raises `FetchError`, and may be called in a thread.

    Reading is left to the executor, as objects are merged much faster while they are in the CPU's cache.
    """

    size: int
    read: Callable[[], Any]


# Returns the subgraph's decoded reply, which the executor then owns and changes, or an `Arrival`.
Transport = Callable[[Fetch], Awaitable[Any]]


class FetchError(Exception):
    """The subgraph gave no usable reply. `message` and `extensions` are shown to the client.

    `is_outage` lets other subgraphs be asked instead, which must not happen after a refusal.
    """

    def __init__(
        self, message: str, code: str, *, is_outage: bool = True, extensions: JsonObject | None = None
    ) -> None:
        super().__init__(message)
        self.message = message
        self.code = code
        self.is_outage = is_outage
        self.extensions = extensions or {}

    def as_error(self, subgraph: str) -> JsonObject:
        return {
            "message": self.message,
            "extensions": {**self.extensions, "code": self.code, "service": subgraph},
        }

"""A transport is the function through which the executor asks subgraphs. This module is its contract."""

from __future__ import annotations

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Any

from msgspec import Raw, Struct

from plait.executor.codec import lazy_json
from plait.planner.plan import OperationType

JsonObject = dict[str, Any]

MALFORMED_RESPONSE = "SUBREQUEST_MALFORMED_RESPONSE"


@lazy_json("variables")
@dataclass(slots=True)
class Fetch:
    """A fetch is one operation for one subgraph."""

    subgraph: str
    query: str
    variables: JsonObject
    operation: OperationType = "query"
    operation_name: str | None = None


class RawResponse(Struct, frozen=True, gc=False):
    """A raw response is a subgraph's response without errors, whose top-level fields are still JSON text."""

    data: dict[str, Raw]
    size: int


# A transport returns a `RawResponse`, or else the decoded response, which the executor then owns and changes.
Transport = Callable[[Fetch], Awaitable[Any]]


class FetchError(Exception):
    """A fetch error says that a subgraph gave no usable response. The client is shown its message.

    If it `is_outage`, other subgraphs may be asked instead. That must not happen after a refusal.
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


def malformed(subgraph: str, what: str, *, is_outage: bool = True) -> FetchError:
    return FetchError(f'The reply of subgraph "{subgraph}" {what}.', MALFORMED_RESPONSE, is_outage=is_outage)


def check_response(subgraph: str, response: Any) -> JsonObject:
    """Raises `FetchError` for a value that is no GraphQL response at all."""
    if type(response) is dict and (
        type(response.get("data")) is dict or (response.get("errors") and not response.get("data"))
    ):
        return response
    raise malformed(subgraph, "has neither data nor errors")

"""What passes between a client, the gateway and its subgraphs."""

from __future__ import annotations

import re
from collections.abc import AsyncGenerator, Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass, field
from random import getrandbits
from typing import Any

from multidict import CIMultiDict

from plait.executor.codec import lazy_json

JsonObject = dict[str, Any]
Headers = CIMultiDict[str]

_REQUEST_ID = re.compile(r"[\w.:/+=-]{1,128}", re.ASCII)


@dataclass(slots=True, eq=False)
class Request:
    """One GraphQL request from a client.

    `claims` are those of its token, or those that a hook has set; None means unauthenticated. `state` is
    for hooks to keep things in. `response_headers` gathers the headers to answer with.
    """

    query: str | None = None
    variables: JsonObject = field(default_factory=dict)
    operation_name: str | None = None
    extensions: JsonObject = field(default_factory=dict)
    document_id: str | None = None
    headers: Headers = field(default_factory=CIMultiDict)
    address: str | None = None
    method: str = "POST"
    claims: JsonObject | None = None
    state: dict[str, Any] = field(default_factory=dict)
    response_headers: Headers = field(default_factory=CIMultiDict)
    id: str = ""
    operation_type: str | None = None

    def __post_init__(self) -> None:
        if type(self.headers) is not CIMultiDict:
            self.headers = CIMultiDict(self.headers)
        if not self.id:
            self.id = new_request_id(self.headers)
        if len(cookies := self.headers.getall("cookie", ())) > 1:
            # HTTP/2 splits this header. Servers read only its first line, or join its lines with a comma.
            self.headers["cookie"] = "; ".join(cookies)

    @classmethod
    def from_json(
        cls, body: Any, headers: Mapping[str, str] | None = None, address: str | None = None
    ) -> Request:
        """Read the parameters of GraphQL over HTTP. Raises `RequestError` if they are malformed."""
        if type(body) is not dict:
            raise RequestError("The request must be a JSON object; batches are not supported.")
        return cls(
            _parameter(body, "query", str),
            _parameter(body, "variables", dict) or {},
            _parameter(body, "operationName", str) or None,
            _parameter(body, "extensions", dict) or {},
            _parameter(body, "documentId", str),
            CIMultiDict(headers or ()),
            address,
        )


@dataclass(slots=True, eq=False)
class Response:
    """`body` is the GraphQL response, with its `data` and `errors`."""

    body: JsonObject
    status: int = 200
    headers: Headers = field(default_factory=CIMultiDict)


@dataclass(slots=True, eq=False)
class StreamedResponse:
    """The events of a subscription, or the parts of a deferred answer. Whoever holds it must close it."""

    parts: AsyncGenerator[Any, None]
    is_subscription: bool
    headers: Headers


@lazy_json("variables")
@dataclass(slots=True, eq=False)
class SubgraphRequest:
    """One operation for the subgraph `subgraph`, on behalf of the client's `request`."""

    subgraph: str
    query: str
    variables: JsonObject
    headers: Headers
    request: Request
    operation_name: str | None = None


@lazy_json("body")
@dataclass(slots=True, eq=False)
class SubgraphResponse:
    """A subgraph's reply to `request`. `body` is None if it was not JSON."""

    request: SubgraphRequest
    body: Any
    status: int
    headers: Headers


# A subgraph in this process. It returns a GraphQL response, or for a subscription an async iterator of them.
InProcessSubgraph = Callable[[SubgraphRequest], Awaitable[Any]]


class RequestError(Exception):
    """Refuses a request. The client gets `message` and `code` as a GraphQL error, with `status`."""

    def __init__(
        self,
        message: str,
        code: str = "BAD_REQUEST",
        status: int = 400,
        headers: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(message)
        self.errors: list[JsonObject] = [{"message": message, "extensions": {"code": code}}]
        self.status = status
        self.headers = headers or {}

    def response(self) -> Response:
        return Response({"errors": self.errors}, self.status, CIMultiDict(self.headers))


class OperationError(RequestError):
    """The request is well formed, but its operation or its variables are refused."""

    def __init__(self, errors: Sequence[Mapping[str, Any]], code: str) -> None:
        super().__init__(errors[0]["message"], code)
        self.errors = [{**error, "extensions": {"code": code}} for error in errors]

    def response(self) -> Response:
        return RefusedOperation({"errors": self.errors}, self.status)


class RefusedOperation(Response):
    """A client that accepts only `application/json` expects this with status 200."""

    __slots__ = ()


def new_request_id(headers: Mapping[str, str]) -> str:
    """The client's own id if it is fit for a log, and otherwise a random one."""
    given = headers.get("x-request-id")
    return given if given and _REQUEST_ID.fullmatch(given) else f"{getrandbits(64):016x}"


def _parameter(body: JsonObject, name: str, expected: type) -> Any:
    value = body.get(name)
    if value is not None and type(value) is not expected:
        raise RequestError(f'"{name}" must be {"a string" if expected is str else "an object"}.')
    return value

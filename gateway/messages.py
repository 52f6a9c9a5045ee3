"""These are the messages that pass between a client, the gateway and its subgraphs."""

from __future__ import annotations

import re
from collections.abc import AsyncGenerator, Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass, field
from random import getrandbits
from typing import Any

from multidict import CIMultiDict

from plait.executor.codec import as_stored, lazy_json

JsonObject = dict[str, Any]
Headers = CIMultiDict[str]

TOOK_TOO_LONG = "The request took too long (limits.timeout)."

_REQUEST_ID = re.compile(r"[\w.:/+=-]{1,128}", re.ASCII)


@dataclass(slots=True, eq=False)
class Request:
    """A request is one GraphQL request from a client.

    `claims` are those of its token, or those that a hook has set; None means unauthenticated. `state` is
    for hooks to keep things in. `response_headers` gathers the headers to answer with. `scope` is
    the ASGI scope, if the request came through `Gateway.asgi_app`. `cost` is its estimated cost, once
    that is known.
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
    scope: Mapping[str, Any] | None = None
    cost: int | None = None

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
        """Reads the parameters of GraphQL over HTTP. Raises `RequestError` if they are malformed."""
        if type(body) is not dict:
            raise RequestError("The request must be a JSON object.")
        return cls(
            _parameter(body, "query", str),
            _parameter(body, "variables", dict) or {},
            _parameter(body, "operationName", str) or None,
            _parameter(body, "extensions", dict) or {},
            _parameter(body, "documentId", str),
            CIMultiDict(headers or ()),
            address,
        )


@lazy_json("body")
@dataclass(slots=True, eq=False)
class Response:
    """A response is the answer to a request. Its `body` holds the GraphQL `data` and `errors`."""

    body: JsonObject
    status: int = 200
    headers: Headers = field(default_factory=CIMultiDict)


@dataclass(slots=True, eq=False)
class StreamedResponse:
    """A streamed response yields a subscription's events or a deferred answer's parts, and must be closed."""

    parts: AsyncGenerator[Any, None]
    is_subscription: bool
    headers: Headers


@lazy_json("variables")
@dataclass(slots=True, eq=False)
class SubgraphRequest:
    """A subgraph request is one operation for one subgraph, on behalf of the client's `request`."""

    subgraph: str
    query: str
    variables: JsonObject
    headers: Headers
    request: Request
    operation_name: str | None = None


@lazy_json("body")
@dataclass(slots=True, eq=False)
class SubgraphResponse:
    """A subgraph response is the reply to `request`. Its `body` is None if it was not JSON."""

    request: SubgraphRequest
    body: Any
    status: int
    headers: Headers


# A subgraph in this process returns a GraphQL response, or for a subscription an async iterator of them.
InProcessSubgraph = Callable[[SubgraphRequest], Awaitable[Any]]


class RequestError(Exception):
    """This error refuses a request. The client gets `message` and `code` as a GraphQL error."""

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
    """This error refuses the operation or the variables of a request that is otherwise well formed."""

    def __init__(self, errors: Sequence[Mapping[str, Any]], code: str) -> None:
        super().__init__(errors[0]["message"], code)
        self.errors = [{**error, "extensions": {"code": code}} for error in errors]

    def response(self) -> Response:
        return RefusedOperation({"errors": self.errors}, self.status)


class RefusedOperation(Response):
    """This is the response to an invalid operation. Clients of `application/json` get it with status 200."""

    __slots__ = ()


def try_later(reason: str, code: str = "REQUEST_CONCURRENCY_LIMITED") -> RequestError:
    """Returns the refusal of a request that may well succeed in a moment."""
    return RequestError(f"{reason} Try again shortly.", code, 503, {"retry-after": "1"})


def has_errors(response: Response) -> bool:
    """Looks for errors without decoding the body. One that is still JSON text has none."""
    body = as_stored(response)
    return isinstance(body, dict) and bool(body.get("errors"))


def new_request_id(headers: Mapping[str, str]) -> str:
    """Returns the client's own id if it is fit for a log, and otherwise a random one."""
    given = headers.get("x-request-id")
    return given if given and _REQUEST_ID.fullmatch(given) else f"{getrandbits(64):016x}"


def _parameter(body: JsonObject, name: str, expected: type) -> Any:
    value = body.get(name)
    if value is not None and type(value) is not expected:
        raise RequestError(f'"{name}" must be {"a string" if expected is str else "an object"}.')
    return value

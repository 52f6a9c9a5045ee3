"""This module judges a subgraph's HTTP reply: whether it holds a GraphQL response, and if not, why."""

from __future__ import annotations

from typing import Annotated, Any

import msgspec
from msgspec import Meta, Raw, Struct

from plait.executor import FetchError
from plait.executor.codec import decode
from plait.executor.transport import JsonObject, RawResponse, check_response, malformed
from plait.gateway.subgraphs.layers import as_error_list
from plait.gateway.subgraphs.target import HTTP_ERROR, UNAVAILABLE, HttpReply


class _WithoutErrors(Struct, gc=False):
    """This is a GraphQL response that has data and no errors."""

    data: dict[str, Raw]
    errors: Annotated[list[None], Meta(max_length=0)] | None = None


_split = msgspec.json.Decoder(_WithoutErrors).decode


def as_raw_response(body: bytes) -> RawResponse | None:
    """Splits a response without errors into its top-level fields, undecoded. Returns None for any other."""
    try:
        if not body.isascii():
            body.decode()  # msgspec does not check the encoding of the text that it skips.
        return RawResponse(_split(body).data, len(body))
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
        return None


async def decode_body(body: bytes) -> Any:
    """Returns None for a body that is not JSON."""
    try:
        return await decode(body)
    except ValueError:
        return None


def as_graphql_response(subgraph: str, reply: HttpReply, status: int, body: Any, masks: bool) -> JsonObject:
    """Returns the decoded `body` if it is the subgraph's own answer, and otherwise raises `FetchError`.

    The `status` and the `body` are those that the hook has left.
    """
    has_errors = type(body) is dict and bool(body.get("errors"))
    if not 200 <= status < 300 and not (has_errors and status >= 400):
        raise _http_error(subgraph, status, reply)
    if type(body) is not dict:
        raise malformed(subgraph, "is not a JSON object")
    if has_errors and masks:
        body["errors"] = [_masked(error) for error in as_error_list(body["errors"])]
    if status in UNAVAILABLE and not body.get("data") and (outage := _as_outage(body["errors"])):
        raise outage
    return check_response(subgraph, body)


def _http_error(subgraph: str, status: int, reply: HttpReply) -> FetchError:
    is_redirect = 300 <= status < 400
    remedy = (
        " It is a redirect, which Plait does not follow; its URL needs correcting." if is_redirect else ""
    )
    message = f'Subgraph "{subgraph}" answered with HTTP status {status}.{remedy}'
    error = FetchError(message, HTTP_ERROR, is_outage=status >= 500, extensions={"status": status})
    # Only the log shows a cause, which is meant for whoever runs the gateway.
    if is_redirect:
        error.__cause__ = ValueError(f"try {reply.headers.get('location', '').partition('?')[0]}")
    elif status == 403 and b"CSRF" in reply.body:
        error.__cause__ = ValueError(
            "its CSRF check refused: in Django, wrap the GraphQL view in csrf_exempt"
        )
    return error


def _as_outage(errors: Any) -> FetchError | None:
    """A proxy may word its 503 as a GraphQL error, which must not keep other subgraphs from being asked."""
    match errors:
        case [{"message": str(message)} as error]:
            extensions = error["extensions"] if type(error.get("extensions")) is dict else {}
            code = extensions.get("code")
            return FetchError(message, code if type(code) is str else HTTP_ERROR, extensions=extensions)
    return None


def _masked(error: Any) -> JsonObject:
    return {"message": "Subgraph error.", "path": error.get("path") if type(error) is dict else None}

"""This module reads a GraphQL request from an HTTP one."""

from __future__ import annotations

from typing import Any

from plait.gateway.http.bodies import Bodies
from plait.gateway.http.client_json import decode_from_client
from plait.gateway.http.exchange import Exchange
from plait.gateway.http.negotiation import FORM, JSON, read_content_type
from plait.gateway.http.request_headers import LONGEST_NEGOTIATED
from plait.gateway.messages import JsonObject, Request, RequestError


async def read_parameters(http: Exchange, bodies: Bodies) -> Any:
    """Returns the JSON of a POST, or the parameters of a GET. Raises `RequestError`."""
    if http.method == "POST":
        media_type, charset = read_content_type(http.headers.get("content-type", "")[:LONGEST_NEGOTIATED])
        if media_type != JSON or charset not in ("utf-8", "utf8"):
            remedy = " To take file uploads, set uploads.enabled." if media_type == FORM else ""
            raise RequestError(
                f"A POST must be {JSON}, in UTF-8.{remedy}", "INVALID_CONTENT_TYPE_HEADER", 415
            )
        return await _decode(await bodies.read(http), "The body")
    if http.method == "GET":
        return await _query_parameters(http)
    raise RequestError("Use GET or POST.", "METHOD_NOT_ALLOWED", 405, {"allow": "GET, POST"})


def as_request(http: Exchange, parameters: Any) -> Request:
    """Raises `RequestError` if the parameters are malformed."""
    request = Request.from_json(parameters, http.headers, http.address)
    request.method, request.scope = http.method, http.scope
    if not request.query:
        read_relay_id(request, parameters)
    return request


def read_relay_id(request: Request, parameters: JsonObject) -> None:
    """Takes Relay's `doc_id` or `id` as the id of a trusted document.

    Some clients number their requests with `id`, so it counts only where nothing else gives the document.
    """
    if not (request.query or request.document_id or "persistedQuery" in request.extensions):
        name = parameters.get("doc_id") or parameters.get("id")
        request.document_id = str(name) if type(name) in (str, int) else None


async def _query_parameters(http: Exchange) -> dict[str, Any]:
    parameters: dict[str, Any] = {name: value for name, value in http.url.query.items() if value}
    for name in ("variables", "extensions"):
        if name in parameters:
            parameters[name] = await _decode(parameters[name].encode(errors="surrogateescape"), f'"{name}"')
    return parameters


async def _decode(content: bytes, what: str) -> Any:
    try:
        return await decode_from_client(content)
    except ValueError as error:
        raise RequestError(f"{what} is not valid JSON: {error}") from None

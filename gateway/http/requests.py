"""This module reads a GraphQL request from an HTTP one."""

from __future__ import annotations

from typing import Any

from plait.executor.codec import decode
from plait.gateway.config import Config
from plait.gateway.http.bodies import Bodies
from plait.gateway.http.exchange import Exchange
from plait.gateway.http.negotiation import JSON, read_content_type
from plait.gateway.http.request_headers import LONGEST_NEGOTIATED
from plait.gateway.messages import Request, RequestError

# A browser sends these to another site without asking it first.
_SIMPLE_TYPES = ("", "text/plain", "application/x-www-form-urlencoded", "multipart/form-data")
_PREFLIGHT_HEADERS = ("apollo-require-preflight", "x-apollo-operation-name")


async def read_request(http: Exchange, config: Config, bodies: Bodies) -> Request:
    """Raises `RequestError`."""
    media_type, charset = read_content_type(http.headers.get("content-type", "")[:LONGEST_NEGOTIATED])
    if http.method == "POST":
        if media_type != JSON or charset not in ("utf-8", "utf8"):
            raise RequestError(f"A POST must be {JSON}, in UTF-8.", "INVALID_CONTENT_TYPE_HEADER", 415)
        parameters = await _decode(await bodies.read(http), "The body")
    elif http.method == "GET":
        if config.csrf_prevention:
            _prevent_csrf(http, media_type)
        parameters = await _query_parameters(http)
    else:
        raise RequestError("Use GET or POST.", "METHOD_NOT_ALLOWED", 405, {"allow": "GET, POST"})
    request = Request.from_json(parameters, http.headers, http.address)
    request.method, request.scope = http.method, http.scope
    return request


def _prevent_csrf(http: Exchange, media_type: str) -> None:
    is_simple = media_type in _SIMPLE_TYPES or "/" not in media_type
    if is_simple and not any(http.headers.get(name) for name in _PREFLIGHT_HEADERS):
        raise RequestError(
            "This request could have been forged by another site. "
            f"Send the header Content-Type: {JSON}, or Apollo-Require-Preflight: true.",
            "CSRF_ERROR",
        )


async def _query_parameters(http: Exchange) -> dict[str, Any]:
    parameters: dict[str, Any] = {name: value for name, value in http.url.query.items() if value}
    for name in ("variables", "extensions"):
        if name in parameters:
            parameters[name] = await _decode(parameters[name].encode(errors="surrogateescape"), f'"{name}"')
    return parameters


async def _decode(content: bytes, what: str) -> Any:
    try:
        return await decode(content)
    except ValueError as error:
        raise RequestError(f"{what} is not valid JSON: {error}") from None

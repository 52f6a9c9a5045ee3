"""This module decides whether a client may open a WebSocket, and in which subprotocol."""

from __future__ import annotations

from plait.gateway.http.csrf import is_same_host
from plait.gateway.http.exchange import Exchange, HttpResponse
from plait.gateway.http.legacy_websocket import LegacyConnection
from plait.gateway.http.negotiation import JSON, Accepted
from plait.gateway.http.request_headers import list_header
from plait.gateway.http.responses import Responder
from plait.gateway.http.websocket import Connection
from plait.gateway.messages import RequestError
from plait.gateway.pipeline import Pipeline
from plait.gateway.streams.upstream.subprotocols import LEGACY_WS, TRANSPORT_WS


async def serve_websocket(pipeline: Pipeline, responder: Responder, http: Exchange) -> HttpResponse | None:
    """Serves a WebSocket until it closes. Returns a response only to refuse the upgrade."""
    try:
        connection = _connection_type(http)(pipeline, http, _trusts_cookies(pipeline, responder, http))
        pipeline.streams.add_socket(connection.shut_down)
    except RequestError as error:
        return await responder.whole(http, None, error.response(), Accepted(JSON))
    try:
        await connection.serve()
    finally:
        pipeline.streams.remove_socket(connection.shut_down)
    return None


def _connection_type(http: Exchange) -> type[Connection]:
    offered = [name.strip() for name in list_header(http, "sec-websocket-protocol").split(",")]
    return LegacyConnection if LEGACY_WS.name in offered and TRANSPORT_WS.name not in offered else Connection


def _trusts_cookies(pipeline: Pipeline, responder: Responder, http: Exchange) -> bool:
    """Says whether a page's cookies count. Raises `RequestError` if its origin is not allowed.

    Browsers apply no CORS to WebSockets, so the gateway applies its rules here.
    """
    origin = http.headers.get("origin")
    if origin is None or is_same_host(origin, http.headers.get("host", "")):
        return True
    if not responder.cors.allows(origin):
        message = "Pages of this origin may not open a WebSocket here. Add it to cors.origins."
        raise RequestError(message, "CSRF_ERROR", 403)
    return pipeline.config.cors.credentials

"""The `graphql-transport-ws` protocol, towards clients."""

from __future__ import annotations

from aiohttp import web

from gateway.http.responses import Responder
from gateway.pipeline import Pipeline


async def serve_websocket(pipeline: Pipeline, responder: Responder, http: web.Request) -> web.StreamResponse:
    raise web.HTTPBadRequest

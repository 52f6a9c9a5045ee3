"""Answers a client that accepts a stream."""

from __future__ import annotations

from aiohttp import web

from gateway.http.negotiation import Accepted
from gateway.http.responses import Responder
from gateway.messages import Request, Response
from gateway.pipeline import Pipeline


async def respond_streaming(
    pipeline: Pipeline, responder: Responder, http: web.Request, request: Request, accepted: Accepted
) -> web.StreamResponse:
    response = await pipeline.respond(request)
    assert isinstance(response, Response)
    return await responder.whole(http, request, response, accepted)

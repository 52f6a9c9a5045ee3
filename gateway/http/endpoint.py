"""This module is the GraphQL route. It tells the kinds of request apart, and hands each to the pipeline."""

from __future__ import annotations

from aiohttp import web

from plait.gateway.aiohttp_compat import close_if_compressed_and_unread, discard_trailers
from plait.gateway.http.bodies import Bodies
from plait.gateway.http.negotiation import GRAPHQL_RESPONSE, JSON, read_accept
from plait.gateway.http.request_headers import check_header_size, list_header
from plait.gateway.http.requests import read_request
from plait.gateway.http.responses import Responder
from plait.gateway.http.streaming import respond_streaming
from plait.gateway.http.websocket import serve_websocket
from plait.gateway.messages import RequestError, Response, new_request_id
from plait.gateway.pipeline import Pipeline


class Endpoint:
    """An endpoint answers every request to the GraphQL route."""

    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        self._responder = Responder(pipeline.config)
        self._bodies = Bodies(pipeline.config.limits)

    def mount(self, app: web.Application, path: str) -> None:
        app.router.add_route("*", path, self.handle)
        app.on_response_prepare.append(self._finish_headers)

    async def handle(self, http: web.Request) -> web.StreamResponse:
        accepted = read_accept(list_header(http, "accept"))
        try:
            check_header_size(http, self._pipeline.config.limits.header_size)
            if http.method != "POST" and (other := await self._handle_other(http)) is not None:
                return other
            if accepted.single is None and not accepted.streams:
                raise RequestError(f"Accept {GRAPHQL_RESPONSE} or {JSON}.", "INVALID_ACCEPT_HEADER", 406)
            request = await read_request(http, self._pipeline.config, self._bodies)
        except RequestError as error:
            return await self._responder.whole(http, None, error.response(), accepted)
        if accepted.streams:
            return await respond_streaming(self._pipeline, self._responder, http, request, accepted)
        response = await self._pipeline.respond(request)
        assert isinstance(response, Response)
        return await self._responder.whole(http, request, response, accepted)

    async def _handle_other(self, http: web.Request) -> web.StreamResponse | None:
        """Answers what holds no operation: a preflight, a WebSocket upgrade, or a browser's visit."""
        if http.method == "OPTIONS":
            return self._responder.cors.preflight(http)
        if http.method != "GET":
            return None
        if http.headers.get("upgrade", "").lower() == "websocket":
            return await serve_websocket(self._pipeline, self._responder, http)
        return self._landing_page(http)

    def _landing_page(self, http: web.Request) -> web.StreamResponse | None:
        """Returns the page for a browser's visit. Only the endpoint for development has one."""
        return None

    async def _finish_headers(self, http: web.Request, response: web.StreamResponse) -> None:
        """Sees every response of the application, which may have routes that are not ours."""
        close_if_compressed_and_unread(http, response)
        if "transfer-encoding" in http.headers:
            discard_trailers(http, response)
        if "x-request-id" not in response.headers:
            owner = getattr(http.match_info.handler, "__self__", None)
            if isinstance(owner, Endpoint):
                response.headers["x-request-id"] = new_request_id(http.headers)

"""This module is the GraphQL route. It tells the kinds of request apart, and hands each to the pipeline."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from plait.gateway.http.batches import read_batch, respond_to_batch
from plait.gateway.http.bodies import Bodies
from plait.gateway.http.csrf import CsrfPolicy
from plait.gateway.http.exchange import Exchange, Handler, HttpResponse
from plait.gateway.http.forms import Forms, is_form
from plait.gateway.http.landing_page import endpoint_page
from plait.gateway.http.negotiation import GRAPHQL_RESPONSE, JSON, Accepted, accepts_html, read_accept
from plait.gateway.http.request_headers import headers_too_large, list_header
from plait.gateway.http.requests import as_request, read_parameters
from plait.gateway.http.responses import Responder
from plait.gateway.http.streaming import respond_streaming
from plait.gateway.http.websocket_upgrade import serve_websocket
from plait.gateway.messages import Request, RequestError, Response
from plait.gateway.pipeline import Pipeline


class Endpoint:
    """An endpoint answers the GraphQL route at `path`. A server's adapter serves its `routes`."""

    def __init__(self, pipeline: Pipeline, path: str) -> None:
        self._pipeline = pipeline
        self._responder = Responder(pipeline.config)
        self._bodies = Bodies(pipeline.config.limits)
        self._csrf = CsrfPolicy(pipeline.config)
        self._forms = Forms(pipeline.config) if pipeline.config.uploads.enabled else None
        self.routes: dict[str, Handler] = {path: self.handle}

    async def handle(self, http: Exchange) -> HttpResponse | None:
        accepted = read_accept(list_header(http, "accept"))
        try:
            self._check_header_size(http)
            if http.method == "OPTIONS":
                return self._responder.cors.preflight(http)
            if http.method == "GET" and http.is_websocket:
                return await serve_websocket(self._pipeline, self._responder, http)
            if http.method == "GET" and (page := self._landing_page(http)):
                return page
            if accepted.single is None and not accepted.streams:
                raise _not_acceptable()
            if http.method == "GET":
                self._csrf.check_get(http)
            elif self._forms and is_form(http):
                return await self._answer_upload(self._forms, http, accepted)
            parameters = await read_parameters(http, self._bodies)
            if type(parameters) is list:
                return await self._answer_batch(http, parameters, accepted, {})
            request = as_request(http, parameters)
        except RequestError as error:
            return await self._responder.whole(http, None, error.response(), accepted)
        if accepted.streams:
            return await respond_streaming(self._pipeline, self._responder, http, request, accepted)
        response = await self._pipeline.respond(request)
        assert isinstance(response, Response)
        return await self._responder.whole(http, request, response, accepted)

    async def _answer_upload(self, forms: Forms, http: Exchange, accepted: Accepted) -> HttpResponse:
        """The answer is never streamed, since the files are deleted as soon as it is ready."""
        self._csrf.check_form(http)
        if accepted.single is None:
            raise _not_acceptable()
        async with forms.read(http) as (parameters, state):
            if type(parameters) is list:
                return await self._answer_batch(http, parameters, accepted, state)
            request = as_request(http, parameters)
            request.state.update(state)
            response = await self._pipeline.respond(request)
        assert isinstance(response, Response)
        return await self._responder.whole(http, request, response, accepted)

    async def _answer_batch(
        self, http: Exchange, parameters: list[Any], accepted: Accepted, state: Mapping[str, Any]
    ) -> HttpResponse:
        """Each operation's `state` starts as a copy of the one given."""
        entries = read_batch(http, parameters, self._pipeline.config.batching)
        if accepted.single is None:
            raise _not_acceptable()
        requests = [entry for entry in entries if isinstance(entry, Request)]
        for request in requests:
            request.state.update(state)
        response = await respond_to_batch(self._pipeline, entries)
        return await self._responder.whole(http, next(iter(requests), None), response, accepted)

    def _check_header_size(self, http: Exchange) -> None:
        if http.header_size() > (limit := self._pipeline.config.limits.header_size):
            raise headers_too_large(limit)

    def _landing_page(self, http: Exchange) -> HttpResponse | None:
        """Returns the page for a browser's visit. A GET with parameters is a GraphQL request."""
        if http.url.query or not accepts_html(list_header(http, "accept")):
            return None
        page = endpoint_page()
        self._responder.add_common_headers(http, None, page.headers)
        return page


def _not_acceptable() -> RequestError:
    return RequestError(f"Accept {GRAPHQL_RESPONSE} or {JSON}.", "INVALID_ACCEPT_HEADER", 406)

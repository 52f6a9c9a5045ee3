"""This module serves the pages, and answers the plan page's requests through the ordinary pipeline."""

from __future__ import annotations

import json
from typing import Any

from multidict import CIMultiDict

from plait.executor.offload import in_thread
from plait.gateway.dev.pages import Page, graphiql_page, plan_page
from plait.gateway.explain import EXPLAIN_HEADER
from plait.gateway.http.endpoint import Endpoint
from plait.gateway.http.exchange import Exchange, HttpResponse
from plait.gateway.http.negotiation import JSON, read_accept
from plait.gateway.http.request_headers import list_header
from plait.gateway.http.requests import read_request
from plait.gateway.messages import JsonObject, Request, RequestError, Response, new_request_id
from plait.gateway.pipeline import Pipeline
from plait.planner.printing.html import print_html
from plait.planner.printing.html.details import list_errors
from plait.planner.printing.html.markup import Markup, tag

_LONGEST_RESPONSE_SHOWN = 200_000


class DevEndpoint(Endpoint):
    """This endpoint also serves GraphiQL and the plan page.

    The plan page is beside an endpoint called `graphql`, and below one of any other name. The pages link
    to each other by relative URLs, which hold under any prefix that a parent application or a proxy adds.
    """

    def __init__(self, pipeline: Pipeline, path: str) -> None:
        super().__init__(pipeline, path)
        stem = path.rstrip("/")
        self._is_beside = stem.endswith("/graphql")
        self._slash = "/" if path.endswith("/") else ""
        self.routes[f"{stem.removesuffix('/graphql')}/plan"] = self._handle_plan

    def _landing_page(self, http: Exchange) -> HttpResponse | None:
        """Returns GraphiQL for a GET of the GraphQL endpoint that comes from a browser's address bar."""
        # Some HTTP libraries accept HTML by default, so a request with parameters must prove to be a visit.
        is_visit = not http.url.query or http.headers.get("sec-fetch-mode") == "navigate"
        if not is_visit or "text/html" not in list_header(http, "accept").lower():
            return None
        name = http.url.raw_name
        if self._is_beside:
            return _serve(http, graphiql_page("plan" if name else "../plan"))
        return _serve(http, graphiql_page(f"./{name}/plan" if name else "plan"))

    async def _handle_plan(self, http: Exchange) -> HttpResponse:
        if http.method not in ("GET", "HEAD"):
            return await self._answer_form(http)
        if self._is_beside:
            return _serve(http, plan_page(f"graphql{self._slash}"))
        name = http.url.parent.raw_name
        return _serve(http, plan_page(f"../{name}" if name and not self._slash else "./"))

    async def _answer_form(self, http: Exchange) -> HttpResponse:
        """Takes a GraphQL request, and answers with the HTML to show. Only `?run=true` fetches anything."""
        request: Request | None = None
        runs = http.url.query.get("run") == "true"
        try:
            self._check_header_size(http)
            request = await read_request(http, self._pipeline.config, self._bodies)
            response = await self._respond(request, runs)
        except RequestError as error:
            response = error.response()
        # Laying out a plan costs far more than its size in bytes suggests, so it always gets a thread.
        html = await in_thread(_show, response.body, runs)
        shown = Response({"html": html}, response.status, response.headers)
        return await self._responder.whole(http, request, shown, read_accept(JSON))

    async def _respond(self, request: Request, runs: bool) -> Response:
        request.headers[EXPLAIN_HEADER] = "true"
        response = await self._pipeline.respond(request, can_defer=True, dry_run=not runs)
        assert isinstance(response, Response)
        if request.operation_type == "subscription" and response.status == 406:
            raise RequestError("A subscription can be planned here, but not run. Run it in GraphiQL.")
        return response


def _serve(http: Exchange, page: Page) -> HttpResponse:
    headers = {
        "content-type": "text/html; charset=utf-8",
        "x-request-id": new_request_id(http.headers),
        "content-security-policy": f"{page.policy}; frame-ancestors 'none'",
        "cache-control": "no-store",
        "referrer-policy": "no-referrer",
        "x-content-type-options": "nosniff",
    }
    return HttpResponse(200, CIMultiDict(headers), page.html.encode())


def _show(body: JsonObject, has_run: bool) -> Markup:
    answer = dict(body)
    extensions = dict(answer.pop("extensions", None) or {})
    nodes, timings = extensions.pop("plan", None), extensions.pop("timings", None)
    cost = extensions.pop("cost", None)
    if extensions:
        answer["extensions"] = extensions
    if nodes is not None:
        return print_html(nodes, timings, _response(answer) if has_run else None, cost)
    # The request was refused, or a hook has taken the plan out.
    errors = list_errors(map(_with_location, body.get("errors", ())))
    return tag("div", "overview refusal", errors, _response(answer), role="alert")


def _response(body: JsonObject) -> Markup:
    text = json.dumps(body, indent=2, ensure_ascii=False, default=str)
    if len(text) > _LONGEST_RESPONSE_SHOWN:
        text = (
            f"{text[:_LONGEST_RESPONSE_SHOWN]}\n… and {len(text) - _LONGEST_RESPONSE_SHOWN:,} more characters"
        )
    summary = tag("summary", "", "Response, with errors" if body.get("errors") else "Response")
    return tag("details", "response", summary, tag("pre", "", text, tabindex=0))


def _with_location(error: dict[str, Any]) -> str:
    places = (f" (line {at['line']}, column {at['column']})" for at in error.get("locations", ()))
    return f"{error.get('message')}{next(places, '')}"

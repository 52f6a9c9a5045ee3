"""This module serves the pages, and answers the explorer's requests through the ordinary pipeline."""

from __future__ import annotations

from collections.abc import Sequence

from multidict import CIMultiDict

from plait.executor.offload import in_thread
from plait.gateway.dev.federation import INTROSPECTION_QUERY, describe_federation
from plait.gateway.dev.pages import Page, graphiql_page, plan_page
from plait.gateway.explain import EXPLAIN_HEADER
from plait.gateway.http.endpoint import Endpoint
from plait.gateway.http.exchange import Exchange, HttpResponse
from plait.gateway.http.negotiation import JSON, read_accept
from plait.gateway.http.request_headers import list_header
from plait.gateway.http.requests import as_request, read_parameters
from plait.gateway.messages import JsonObject, Request, RequestError, Response, new_request_id
from plait.gateway.pipeline import Pipeline
from plait.planner.printing.html import print_html


class DevEndpoint(Endpoint):
    """This endpoint also serves GraphiQL and the explorer.

    The explorer is beside an endpoint called `graphql`, and below one of any other name. The pages link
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
        """Answers the page's script with the GraphQL `response`, and with what the page shows beside it."""
        request: Request | None = None
        try:
            self._check_header_size(http)
            parameters = await read_parameters(http, self._bodies)
            if http.url.query.get("schema") == "true":
                request = as_request(http, {"query": INTROSPECTION_QUERY})
                response = await self._introspect(request)
            else:
                request = as_request(http, parameters)
                response = await self._explain(request, runs=http.url.query.get("run") == "true")
        except RequestError as error:
            response = _with_body(error.response(), {"response": {"errors": error.errors}})
        return await self._responder.whole(http, request, response, read_accept(JSON))

    async def _introspect(self, request: Request) -> Response:
        """Adds the subgraphs and keys of whatever the pipeline lets this caller introspect."""
        supergraph = self._pipeline.active.graph.supergraph
        response = await self._pipeline.respond(request)
        assert isinstance(response, Response)
        schema = (response.body.get("data") or {}).get("__schema")
        federation = await in_thread(describe_federation, supergraph, schema) if schema else None
        return _with_body(response, {"response": response.body, "federation": federation})

    async def _explain(self, request: Request, runs: bool) -> Response:
        """Adds the plan as HTML. Nothing is fetched unless the operation `runs`."""
        subgraphs = list(self._pipeline.active.graph.supergraph.subgraphs)
        request.headers[EXPLAIN_HEADER] = "true"
        response = await self._pipeline.respond(request, can_defer=True, dry_run=not runs)
        assert isinstance(response, Response)
        # Laying out a plan costs far more than its size in bytes suggests, so it always gets a thread.
        return _with_body(response, await in_thread(_draw_plan, response.body, subgraphs))


def _with_body(response: Response, body: JsonObject) -> Response:
    return Response(body, response.status, response.headers)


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


def _draw_plan(body: JsonObject, subgraphs: Sequence[str]) -> JsonObject:
    """Moves the plan out of a response. There is none if the request was refused, or a hook took it out."""
    response = dict(body)
    extensions = dict(response.pop("extensions", None) or {})
    nodes, timings, cost = (extensions.pop(name, None) for name in ("plan", "timings", "cost"))
    if extensions:
        response["extensions"] = extensions
    html = None if nodes is None else print_html(nodes, timings, cost, subgraphs)
    return {"response": response, "html": html}

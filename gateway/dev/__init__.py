"""The pages that `--dev` adds."""

from __future__ import annotations

from aiohttp import web

from gateway.pipeline import Pipeline


class DevPages:
    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline

    def mount(self, app: web.Application, graphql_path: str) -> None:
        """Add the routes that stand beside the GraphQL endpoint."""

    def landing_page(self, http: web.Request) -> web.StreamResponse | None:
        """The page for a GET of the GraphQL endpoint, if it comes from a browser's address bar."""
        return None

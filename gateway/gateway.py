"""This module holds `Gateway`, the object that an application creates to serve a supergraph."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncGenerator, Mapping
from contextlib import aclosing
from types import TracebackType
from typing import Any, Self

from aiohttp import web
from multidict import CIMultiDict

from plait.gateway.access.hook_modules import configured_hooks
from plait.gateway.config import Config
from plait.gateway.dev.handlers import DevEndpoint
from plait.gateway.execution import ActiveGraph
from plait.gateway.hooks import Hooks
from plait.gateway.http.aiohttp_adapter import add_routes
from plait.gateway.http.asgi_adapter import AsgiApp
from plait.gateway.http.endpoint import Endpoint
from plait.gateway.http.exchange import Handler
from plait.gateway.messages import InProcessSubgraph, JsonObject, Request, Response
from plait.gateway.operations.compiler import Compiler
from plait.gateway.operations.operation_cache import OperationCache
from plait.gateway.pipeline import Pipeline
from plait.gateway.subgraphs.registry import Registry
from plait.gateway.telemetry import create_observer
from plait.schemas import Supergraph


class Gateway:
    """A gateway serves the subgraphs of a supergraph, given as SDL, as one graph.

    `subgraphs` holds those that run in this process, by name. Raises `SupergraphError` or `InputError`.
    """

    def __init__(
        self,
        supergraph: str | Supergraph,
        config: Config | None = None,
        *,
        hooks: Hooks | None = None,
        subgraphs: Mapping[str, InProcessSubgraph] | None = None,
    ) -> None:
        self._config = config = config or Config()
        self._hooks = configured_hooks(config, hooks)
        self._observer = create_observer(config)
        self._registry = Registry(config, self._hooks, subgraphs or {}, self._observer)
        graph = self._load(supergraph)
        self._registry.check_names(graph.supergraph)
        self._pipeline = Pipeline(self._serve(graph), self._observer)
        self._reloading = asyncio.Lock()
        self._validate_manifests(graph, wait=1)

    async def execute(
        self,
        query: str | Request,
        variables: Mapping[str, Any] | None = None,
        *,
        operation_name: str | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> Response:
        """Answer a query or a mutation. Whatever goes wrong is in the response; nothing is raised."""
        response = await self._pipeline.respond(_as_request(query, variables, operation_name, headers))
        assert isinstance(response, Response)
        return response

    async def subscribe(
        self,
        query: str | Request,
        variables: Mapping[str, Any] | None = None,
        *,
        operation_name: str | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> AsyncGenerator[JsonObject, None]:
        """Yield the GraphQL response for each event. Close the generator to unsubscribe."""
        request = _as_request(query, variables, operation_name, headers)
        response = await self._pipeline.respond(request, can_subscribe=True)
        if isinstance(response, Response):
            yield response.body
            return
        async with aclosing(response.parts) as events:
            async for event in events:
                yield event

    def mount(self, app: web.Application, path: str = "/graphql") -> None:
        """Answer at `path` of an aiohttp application, and close with it."""
        add_routes(app, self._routes(path))
        app.on_shutdown.append(lambda _: self._pipeline.streams.close())
        app.on_cleanup.append(lambda _: self.close())

    def asgi_app(self) -> AsgiApp:
        """Return an ASGI application that answers at whichever path it is served, mounted or routed."""
        return AsgiApp(self._routes(""), self.close)

    async def reload(self, supergraph: str | Supergraph) -> bool:
        """Swap in another supergraph, dropping no request. False if unchanged; raises if it is broken."""
        async with self._reloading:
            old = self._pipeline.active.graph
            if (supergraph if isinstance(supergraph, str) else supergraph.sdl) == old.supergraph.sdl:
                return False
            graph = await asyncio.to_thread(self._load, supergraph)
            await graph.warm_up_from(old)
            self._pipeline.active = self._serve(graph)
            self._pipeline.streams.schema_changed(self._pipeline.active)
            self._registry.retire_all_but(self._pipeline.active.clients)
            self._validate_manifests(graph)
            return True

    async def close(self) -> None:
        await self._pipeline.streams.close()
        await self._pipeline.admission.close()
        await self._registry.close()
        if self._observer:
            await self._observer.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        await self.close()

    def _routes(self, path: str) -> Mapping[str, Handler]:
        return (DevEndpoint if self._config.dev else Endpoint)(self._pipeline, path).routes

    def _load(self, supergraph: str | Supergraph) -> OperationCache:
        return OperationCache(
            Supergraph(supergraph) if isinstance(supergraph, str) else supergraph, self._config
        )

    def _validate_manifests(self, graph: OperationCache, wait: float = 0) -> None:
        if self._config.trusted_documents.manifests:
            compiler = Compiler(graph.supergraph, self._config)
            self._pipeline.admission.manifests.validate_with(compiler.read, wait)

    def _serve(self, graph: OperationCache) -> ActiveGraph:
        return ActiveGraph(graph, self._registry.clients(graph.supergraph), self._config, self._hooks)


def _as_request(
    query: str | Request,
    variables: Mapping[str, Any] | None,
    name: str | None,
    headers: Mapping[str, str] | None,
) -> Request:
    if isinstance(query, str):
        return Request(query, dict(variables or {}), name, headers=CIMultiDict(headers or {}))
    if variables or name or headers:
        raise TypeError("A Request holds its own variables, operation name and headers.")
    return query

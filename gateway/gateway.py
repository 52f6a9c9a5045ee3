"""This module holds `Gateway`, the object that an application creates to serve a supergraph."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncGenerator, Mapping
from contextlib import AsyncExitStack, aclosing
from functools import partial
from types import TracebackType
from typing import Any, Self

from aiohttp import web
from multidict import CIMultiDict

from plait.gateway.access.hook_modules import configured_hooks
from plait.gateway.compose.schema_objects import MakeContext
from plait.gateway.config import Config, caches_any_subgraph
from plait.gateway.dev.handlers import DevEndpoint
from plait.gateway.entity_cache.entity_cache import EntityCache
from plait.gateway.entity_cache.invalidations import as_invalidation
from plait.gateway.execution import ActiveGraph
from plait.gateway.hooks import Hooks
from plait.gateway.http.aiohttp_adapter import add_routes
from plait.gateway.http.asgi_adapter import AsgiApp
from plait.gateway.http.endpoint import Endpoint
from plait.gateway.http.exchange import Handler
from plait.gateway.loops.binding import LoopBinding
from plait.gateway.messages import InProcessSubgraph, JsonObject, Request, Response
from plait.gateway.operations.compiler import Compiler
from plait.gateway.operations.operation_cache import OperationCache
from plait.gateway.pipeline import Pipeline
from plait.gateway.streams.streams import Streams
from plait.gateway.subgraphs.propagation import with_propagation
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
        self._hooks = with_propagation(config, configured_hooks(config, hooks))
        self._observer = create_observer(config)
        self._cache = (
            EntityCache(config, self._hooks, self._observer) if caches_any_subgraph(config) else None
        )
        layer = self._cache.around if self._cache else None
        self._new_registry = partial(Registry, config, self._hooks, subgraphs or {}, self._observer, layer)
        self._registry = self._new_registry()
        graph = self._load(supergraph)
        self._registry.check_names(graph.supergraph)
        if self._cache:
            self._cache.check_names(graph.supergraph)
        self._pipeline = Pipeline(self._serve(graph), self._observer)
        self._reloading = asyncio.Lock()
        self._loop = LoopBinding(self._detach, self._renew, self.close, config.limits.timeout)
        self._validate_manifests(graph, wait=1)

    @classmethod
    def from_subgraphs(
        cls,
        subgraphs: Mapping[str, object],
        config: Config | None = None,
        *,
        hooks: Hooks | None = None,
        context: MakeContext | None = None,
    ) -> Self:
        """Compose and serve subgraphs, each given as a URL or a Strawberry, Ariadne or graphql-core schema.

        `context` makes the resolvers' context for each fetch from a schema. Raises `InputError`.
        """
        # A gateway that is given its supergraph need not load the composer.
        from plait.gateway.compose.given_subgraphs import compose_given

        supergraph, in_process = compose_given(subgraphs, config or Config(), context)
        return cls(supergraph, config, hooks=hooks, subgraphs=in_process)

    async def execute(
        self,
        query: str | Request,
        variables: Mapping[str, Any] | None = None,
        *,
        operation_name: str | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> Response:
        """Answer a query or a mutation. Whatever goes wrong with the request is in the response."""
        self._loop.bind()
        response = await self._pipeline.respond(_as_request(query, variables, operation_name, headers))
        assert isinstance(response, Response)
        return response

    def execute_sync(
        self,
        query: str | Request,
        variables: Mapping[str, Any] | None = None,
        *,
        operation_name: str | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> Response:
        """Answer as `execute` does, for code that is not async. Any number of threads may call this."""
        request = _as_request(query, variables, operation_name, headers)
        return self._loop.run_sync(partial(self.execute, request))

    async def subscribe(
        self,
        query: str | Request,
        variables: Mapping[str, Any] | None = None,
        *,
        operation_name: str | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> AsyncGenerator[JsonObject, None]:
        """Yield the GraphQL response for each event. Close the generator to unsubscribe."""
        self._loop.bind()
        request = _as_request(query, variables, operation_name, headers)
        response = await self._pipeline.respond(request, can_subscribe=True)
        if isinstance(response, Response):
            yield response.body
            return
        async with aclosing(response.parts) as events:
            async for event in events:
                yield event

    async def invalidate(
        self,
        subgraph: str,
        *,
        type: str | None = None,
        key: Mapping[str, Any] | None = None,
        tag: str | None = None,
    ) -> None:
        """Drop a subgraph's cached entries: all, or those of a `type`, an entity's `key` or a `tag`.

        Raises `ValueError` for an unknown name, and `ConnectionError` if Redis cannot be reached.
        """
        self._loop.bind()
        if self._cache:
            await self._cache.invalidate([as_invalidation(subgraph, type, key, tag)])

    def invalidate_sync(
        self,
        subgraph: str,
        *,
        type: str | None = None,
        key: Mapping[str, Any] | None = None,
        tag: str | None = None,
    ) -> None:
        """Drop entries as `invalidate` does, for code that is not async."""
        self._loop.run_sync(partial(self.invalidate, subgraph, type=type, key=key, tag=tag))

    def mount(self, app: web.Application, path: str = "/graphql") -> None:
        """Answer at `path` of an aiohttp application, and close with it."""
        add_routes(app, self._routes(path))
        app.on_shutdown.append(self._loop.bound(lambda _: self._pipeline.streams.close()))
        app.on_cleanup.append(lambda _: self.close())

    def asgi_app(self) -> AsgiApp:
        """Return an ASGI application that answers at whichever path it is served, mounted or routed."""
        return AsgiApp(self._routes(""), self.close)

    async def reload(self, supergraph: str | Supergraph) -> bool:
        """Swap in another supergraph, dropping no request. False if unchanged; raises if it is broken."""
        self._loop.bind()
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
        self._loop.bind()
        await self._pipeline.streams.close()
        await self._pipeline.admission.close()
        if self._cache:
            await self._cache.close()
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
        endpoint = (DevEndpoint if self._config.dev else Endpoint)(self._pipeline, path)
        routes = endpoint.routes | (self._cache.routes(path) if self._cache else {})
        return {route: self._loop.bound(handler) for route, handler in routes.items()}

    def _detach(self, closers: AsyncExitStack) -> None:
        """Give up all that belongs to the event loop that the gateway is leaving."""
        closers.push_async_callback(self._registry.close)
        if self._cache:
            self._cache.detach(closers)
        self._pipeline.admission.detach(closers)
        closers.push_async_callback(self._pipeline.streams.close)

    def _renew(self) -> None:
        """Build what `_detach` gave up anew, around the same cached plans."""
        self._registry = self._new_registry()
        self._reloading = asyncio.Lock()
        self._pipeline.active = self._serve(self._pipeline.active.graph)
        self._pipeline.streams = Streams(self._config, self._observer)
        self._pipeline.in_flight = 0

    def _load(self, supergraph: str | Supergraph) -> OperationCache:
        return OperationCache(
            Supergraph(supergraph) if isinstance(supergraph, str) else supergraph, self._config
        )

    def _validate_manifests(self, graph: OperationCache, wait: float = 0) -> None:
        if self._config.trusted_documents.manifests:
            compiler = Compiler(graph.supergraph, self._config)
            self._pipeline.admission.manifests.validate_with(compiler.read, wait)

    def _serve(self, graph: OperationCache) -> ActiveGraph:
        clients = self._registry.clients(graph.supergraph)
        if self._cache:
            self._cache.follow(graph.supergraph)
        return ActiveGraph(graph, clients, self._config, self._hooks)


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

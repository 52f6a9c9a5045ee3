"""This module holds what a request runs with: the active graph, and its own execution."""

from __future__ import annotations

from collections.abc import Awaitable, Sequence
from dataclasses import dataclass
from time import monotonic
from typing import Any

from plait.executor import ExecutionContext, Executor, Fetch
from plait.executor.limits import ResponseSizeLimit
from plait.gateway.config import Config
from plait.gateway.hooks import Hooks, call_hook
from plait.gateway.messages import Request, Response
from plait.gateway.operations.operation_cache import OperationCache
from plait.gateway.subgraphs.mutations import LAST_MUTATION
from plait.gateway.subgraphs.registry import Clients
from plait.gateway.subgraphs.target import past_deadline


@dataclass(slots=True, eq=False)
class ActiveGraph:
    """The active graph is one version of the supergraph, with its cached operations and its clients."""

    graph: OperationCache
    clients: Clients
    config: Config
    hooks: Hooks

    async def run_response_hook(self, request: Request, response: Response) -> Response:
        """Shows a response, or one part of a streamed one, to the `on_response` hook."""
        if hook := self.hooks.on_response:
            await call_hook(request, hook, request, response)
        return response


@dataclass(slots=True, eq=False)
class Execution:
    """An execution is a request that has passed every check, and has its plan."""

    request: Request
    active: ActiveGraph
    executor: Executor
    introspection: Sequence[Any]
    deadline: float

    def new_context(self) -> ExecutionContext:
        limit = ResponseSizeLimit(self.active.config.limits.response_size)
        return ExecutionContext(self._fetch, self.request.variables, self.introspection, limit=limit)

    def restart_clock(self) -> None:
        """Renews the deadline, since each event of a subscription has the whole time limit to itself."""
        self.deadline = monotonic() + self.active.config.limits.timeout

    async def run_response_hook(self, response: Response) -> Response:
        return await self.active.run_response_hook(self.request, response)

    def _fetch(self, fetch: Fetch) -> Awaitable[Any]:
        if monotonic() >= self.deadline:
            raise past_deadline()
        fetching = self.active.clients[fetch.subgraph].fetch(fetch, self.request, self.deadline)
        return _mark_mutation(fetching) if fetch.operation == "mutation" else fetching


async def _mark_mutation(fetching: Awaitable[Any]) -> Any:
    try:
        return await fetching
    finally:
        LAST_MUTATION.renew()

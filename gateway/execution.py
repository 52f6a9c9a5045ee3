"""A request that is ready to run: it has passed every check, and has its plan."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from time import monotonic
from typing import Any

from executor import ExecutionContext, Executor, Fetch
from executor.limits import ResponseSizeLimit
from gateway.config import Config
from gateway.hooks import Hooks, call_hook
from gateway.messages import Request, Response
from gateway.operations.graph import Graph
from gateway.subgraphs.mutations import LAST_MUTATION
from gateway.subgraphs.registry import Clients
from gateway.subgraphs.target import past_deadline


@dataclass(slots=True, eq=False)
class Served:
    """One version of the graph with its subgraphs' clients, and the parts of the gateway that they need."""

    graph: Graph
    clients: Clients
    config: Config
    hooks: Hooks

    async def review(self, request: Request, response: Response) -> Response:
        """Show a response, or one part of a streamed one, to the `on_response` hook."""
        if hook := self.hooks.on_response:
            await call_hook(request, hook, request, response)
        return response


@dataclass(slots=True, eq=False)
class Execution:
    request: Request
    served: Served
    executor: Executor
    introspection: Sequence[Any]
    deadline: float

    def new_context(self) -> ExecutionContext:
        limit = ResponseSizeLimit(self.served.config.limits.response_size)
        return ExecutionContext(self._fetch, self.request.variables, self.introspection, limit=limit)

    def restart_clock(self) -> None:
        """Each event of a subscription has the whole of the time limit to itself."""
        self.deadline = monotonic() + self.served.config.limits.timeout

    async def review(self, response: Response) -> Response:
        return await self.served.review(self.request, response)

    async def _fetch(self, fetch: Fetch) -> Any:
        if monotonic() >= self.deadline:
            raise past_deadline()
        try:
            return await self.served.clients[fetch.subgraph].fetch(fetch, self.request, self.deadline)
        finally:
            if fetch.operation == "mutation":
                LAST_MUTATION.renew()

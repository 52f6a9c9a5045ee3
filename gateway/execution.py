"""A request that is ready to run: it has passed every check, and has its plan."""

from __future__ import annotations

from collections.abc import Awaitable, Sequence
from dataclasses import dataclass
from time import monotonic
from typing import Any

from executor import ExecutionContext, Executor, Fetch
from executor.load.load import Load
from gateway.config import Config
from gateway.hooks import Hooks, call_hook
from gateway.messages import Request, Response
from gateway.operations.graph import Graph
from gateway.subgraphs.client import SubgraphClient
from gateway.subgraphs.flights import past_deadline
from gateway.subgraphs.mutations import LAST_MUTATION
from gateway.subgraphs.registry import Clients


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
        load = Load(self.served.config.limits.response_size)
        return ExecutionContext(self._fetch, self.request.variables, self.introspection, load=load)

    def restart_clock(self) -> None:
        """Each event of a subscription has the whole of the time limit to itself."""
        self.deadline = monotonic() + self.served.config.limits.timeout

    async def review(self, response: Response) -> Response:
        return await self.served.review(self.request, response)

    def _fetch(self, fetch: Fetch) -> Awaitable[Any]:
        if monotonic() >= self.deadline:
            raise past_deadline()
        client = self.served.clients[fetch.subgraph]
        if fetch.operation == "mutation":
            return self._mutate(client, fetch)
        return client.fetch(fetch, self.request, self.deadline)

    async def _mutate(self, client: SubgraphClient, fetch: Fetch) -> Any:
        try:
            return await client.fetch(fetch, self.request, self.deadline)
        finally:
            LAST_MUTATION.renew()

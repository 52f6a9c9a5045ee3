"""The response tree is what the steps of one request fill: plain dicts and lists, with errors among them."""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Collection, Sequence
from typing import Any

from plait.executor import offload
from plait.executor.batches import Batch, Batches, EntryError
from plait.executor.codec import as_text, encode
from plait.executor.compiled_plan import CompiledPlan
from plait.executor.compiled_step import CompiledStep
from plait.executor.context import ExecutionContext
from plait.executor.offload import Arguments, Result
from plait.executor.shaping.complete import Shaper, nulls_the_root
from plait.executor.subgraph_responses import ResponseReader, count_response, fail_targets
from plait.executor.targets import add_targets
from plait.executor.transport import Fetch, JsonObject


class ResponseTree:
    """A response tree does all that the scheduler needs done with a request's data.

    It reads the inputs of ready steps from `context.data`, merges their results into it, and at last
    shapes the response from it.
    """

    __slots__ = ("_checked_fields", "_lock", "_plan", "context")

    def __init__(self, plan: CompiledPlan, context: ExecutionContext) -> None:
        self.context = context
        self._plan = plan
        self._lock: asyncio.Lock | None = None
        # This many root fields of a mutation are known not to null the response. It is None once one has.
        self._checked_fields: int | None = 0

    async def add_steps(self, steps: Sequence[CompiledStep], batches: Batches) -> list[CompiledStep]:
        """Adds ready steps to the batches, and returns those that have nothing to fetch."""
        return await self.offload(self._add_steps, steps, batches)

    async def fetch_for(self, plan: CompiledPlan, batch: Batch) -> Fetch:
        """Writes the request for a batch of steps of `plan`, which may be a failover plan."""
        query, variables, members = await self.offload(plan.write_request, batch, self.context.variables)
        if variables:
            members.insert(0, (await encode(variables))[1:-1])
        encoded = b"{%b}" % b",".join(members)
        self.context.limit.count_fetch(len(query) + len(encoded))
        return Fetch(batch.subgraph, query, as_text(encoded), batch.operation, plan.plan.name)

    async def merge(self, batch: Batch, response: Any) -> Sequence[EntryError]:
        """Writes a subgraph's data and errors into the tree. Raises `FetchError` if it sent neither."""
        count_response(self.context.limit, batch, response)
        return await self.offload(self._merge, batch, response)

    async def fail(self, batch: Batch, steps: Collection[CompiledStep], error: JsonObject) -> None:
        """Records why some steps of a batch were not answered."""
        ids = {compiled.step.id for compiled in steps}
        lost = [each for entry in batch.entries.values() for id_, each in entry.targets.items() if id_ in ids]
        await self.offload(fail_targets, self.context, lost, error)

    async def complete(self) -> Any:
        """Returns the GraphQL response."""
        return await self.offload(Shaper(self.context).response, self._plan.plan.shape)

    async def offload(self, work: Callable[[*Arguments], Result], *arguments: *Arguments) -> Result:
        """Does work on the tree. Once the tree is large, all such work runs in a thread, one at a time."""
        if not self._is_large():
            return work(*arguments)
        self._lock = self._lock or asyncio.Lock()
        async with self._lock:
            return await offload.in_thread(work, *arguments)

    def _is_large(self) -> bool:
        return self.context.limit.size * self._plan.width > offload.LARGE

    def _add_steps(self, steps: Sequence[CompiledStep], batches: Batches) -> list[CompiledStep]:
        return [
            each for each in steps if not (self._may_run(each) and add_targets(self.context, each, batches))
        ]

    def _merge(self, batch: Batch, response: Any) -> Sequence[EntryError]:
        return ResponseReader(self.context, batch, self._plan.has_context).merge(response)

    def _may_run(self, compiled: CompiledStep) -> bool:
        """As on one server, a mutation field that nulls the whole response stops the fields after it."""
        if compiled.step.operation != "mutation":
            return True
        if self._checked_fields is not None and not compiled.step.path:
            ((name, outputs),) = self._plan.plan.shape.fields.items()
            start = self._checked_fields
            end = next((i for i in range(start, len(outputs)) if outputs[i].key in compiled.keys), start)
            self._checked_fields = None if nulls_the_root(self.context, name, outputs[start:end]) else end
        return self._checked_fields is not None

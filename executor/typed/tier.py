"""This module decides when a request runs in the typed tier, and moves it between the two tiers."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from functools import cached_property
from typing import Any

from plait.executor import offload
from plait.executor.batches import Batch, Batches, EntryError
from plait.executor.codec import as_text
from plait.executor.compiled_plan import CompiledPlan
from plait.executor.compiled_step import CompiledStep
from plait.executor.context import ExecutionContext, Node
from plait.executor.offload import Arguments, Result
from plait.executor.subgraph_responses import count_response
from plait.executor.transport import JsonObject, RawResponse
from plait.executor.tree import ResponseTree
from plait.executor.typed.type_builder import UnsupportedPlanError, build_types
from plait.executor.typed.typed_objects import AMISS, TypedObjects
from plait.executor.typed.typed_plan import TypedPlan

# Building the types costs as much as a few plain runs, which a plan that is used only once would waste.
PLAIN_RUNS = 2
# The typed tier gets through about this many bytes in the time that other work takes for one.
_TYPED_SPEED = 4


class TypedTier:
    """A typed tier belongs to one plan, and builds that plan's types when they are first needed."""

    def __init__(self, plan: CompiledPlan) -> None:
        self._plan = plan
        self._runs = 0
        # This is about how many bytes the types take, once they have been built.
        self.size = 0

    def new_tree(self, context: ExecutionContext) -> ResponseTree:
        """Returns the tree for one request. If it stays typed, its response is JSON text."""
        self._runs += 1
        if self._runs <= PLAIN_RUNS:
            return _TieredTree(self._plan, context, self, None)
        context.tier = "typed" if self.types else "unsupported"
        if self.types is None:
            return ResponseTree(self._plan, context)
        return _TieredTree(self._plan, context, self, TypedObjects(self.types))

    @cached_property
    def types(self) -> TypedPlan | None:
        """This is None for a plan that only the plain executor can run."""
        try:
            types = build_types(self._plan.plan)
        except UnsupportedPlanError:
            return None
        self.size = types.size
        return types


class _TieredTree(ResponseTree):
    """A tiered tree keeps its data as typed objects while it can, and is a plain tree otherwise.

    It remembers the batches and the responses to them, from which either kind of tree can be built again.
    """

    __slots__ = ("_gathered", "_may_enter", "_responses", "_tier", "_typed")

    def __init__(
        self, plan: CompiledPlan, context: ExecutionContext, tier: TypedTier, typed: TypedObjects | None
    ) -> None:
        super().__init__(plan, context)
        self._tier = tier
        self._typed = typed
        self._may_enter = typed is None
        self._gathered: list[Batches] = []
        self._responses: dict[Batch, RawResponse] = {}

    async def add_steps(self, steps: Sequence[CompiledStep], batches: Batches) -> list[CompiledStep]:
        if not batches:
            self._gathered.append(batches)
        if self._typed:
            try:
                return await self.offload(self._typed.add_steps, steps, batches)
            except AMISS:
                await self._fall_back()
        return await super().add_steps(steps, batches)

    async def merge(self, batch: Batch, response: Any) -> Sequence[EntryError]:
        count_response(self.context.limit, batch, response)
        if type(response) is not RawResponse:
            await self._fall_back()  # The response has errors, or a hook has read it.
        elif self._may_enter and self._is_large():
            self.enter_typed_tier()  # A large answer repays the types at once, even on a plan's first run.
        if self._typed:
            try:
                await self.offload(self._typed.merge, batch, response.data)
            except AMISS:
                await self._fall_back()
        if self._typed or self._may_enter:
            self._responses[batch] = response
        return () if self._typed else await self.offload(self._merge, batch, response)

    async def fail(self, batch: Batch, steps: Collection[CompiledStep], error: JsonObject) -> None:
        await self._fall_back()
        await super().fail(batch, steps, error)

    async def complete(self) -> Any:
        self._gathered.clear()
        self._responses.clear()
        if self._typed is None:
            return await super().complete()
        return as_text(await self.offload(self._typed.encode_response))

    async def offload(self, work: Callable[[*Arguments], Result], *arguments: *Arguments) -> Result:
        """Typed work needs no lock, because only the scheduler does it, one piece at a time."""
        if self._typed is None:
            return await super().offload(work, *arguments)
        is_large = self.context.limit.size > _TYPED_SPEED * offload.LARGE
        return await offload.in_thread(work, *arguments) if is_large else work(*arguments)

    def enter_typed_tier(self) -> None:
        """Builds typed objects from the responses so far, unless something is amiss or threads are in use."""
        self._may_enter = False
        if self._tier.types is None:
            self.context.tier = "unsupported"
        elif not (self.context.has_unusable_inputs or self._lock):
            typed = TypedObjects(self._tier.types)
            try:
                self._replay(typed.targets, lambda batch, response: typed.merge(batch, response.data))
            except AMISS:
                self._replay(self._plain_targets, lambda *_: None)  # The plain tree has all of it already.
            else:
                self._typed, self.context.tier = typed, "typed"

    async def _fall_back(self) -> None:
        """Leaves the typed tier for the rest of the request."""
        was_typed, self._typed, self._may_enter = self._typed is not None, None, False
        if was_typed:
            self.context.tier = "fell_back"
            self.context.data.clear()
            await self.offload(self._replay, self._plain_targets, self._merge)

    def _replay(
        self, find_targets: Callable[[CompiledStep], list[Any]], merge: Callable[[Batch, RawResponse], object]
    ) -> None:
        """Merges the responses so far into another tree, and points the batches under way at its objects.

        Both tiers find a step's objects in the same order, so the indexes of their results still hold.
        """
        responses = self._responses.copy()
        under_way = [each for batches in self._gathered for each in batches.values() if each not in responses]
        for batch in (*responses, *under_way):
            for entry in batch.entries.values():
                entry.expect_text()
                for targets in entry.targets.values():
                    targets.nodes = find_targets(targets.compiled)
            if batch in responses:
                merge(batch, responses[batch])

    def _plain_targets(self, compiled: CompiledStep) -> list[Node]:
        return compiled.objects(self.context.data)

"""Runs a plan: each step as soon as those that it depends on have finished."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncGenerator, Callable, Coroutine, Hashable, Iterable, Sequence
from dataclasses import replace
from time import perf_counter
from typing import Any

from executor.batches import Batch, Part
from executor.context import ExecutionContext, StepTiming
from executor.dag import dependents_of
from executor.query_builder import QueryBuilder, Slot, SubgraphOperation
from executor.replies import ReplyReader, check_reply, fail_parts
from executor.shaping.careful import Shaper, is_null_before
from executor.shaping.compiled import IRREGULAR, compile_shape
from executor.shaping.incremental import Payload, deliver
from executor.steps import CompiledStep
from executor.transport import Fetch, FetchError, JsonObject
from planner.plan import Plan, Step

# Plans a step again, without the subgraphs that are down.
Failover = Callable[[Plan, Step, frozenset[str]], Plan]
# For each step that has not started, how many steps it still waits for.
_Waiting = dict[int, int]

# Which steps share a request depends on the data, so the cache of their texts needs a bound.
_MAX_OPERATIONS_PER_STEP = 3


class Executor:
    """Built once for a plan, and then shared by all the requests that run it."""

    def __init__(
        self, plan: Plan, failover: Failover | None = None, down: frozenset[str] = frozenset()
    ) -> None:
        self.plan = plan
        self._dependents = dependents_of(plan.steps)
        self._waiting = {step.id: len(set(step.depends_on)) for step in plan.steps}
        self._steps = {step.id: CompiledStep(step) for step in plan.steps}
        self._first = [self._steps[step.id] for step in plan.steps if not step.depends_on]
        self._has_context = any(step.context for step in plan.steps)
        self._builder = QueryBuilder(plan)
        self._operations: dict[Hashable, SubgraphOperation] = {}
        self._shape = compile_shape(plan.shape)
        self._failover = failover
        self._down = down
        self._failovers: dict[int, Executor] = {}

    async def execute(self, context: ExecutionContext) -> JsonObject:
        await self.run(context)
        return self._respond(context)

    def execute_incrementally(self, context: ExecutionContext) -> AsyncGenerator[Payload, None]:
        """The response in parts, for a plan with `@defer`. Closing the generator stops the fetches."""
        return deliver(self.plan, context, self.run)

    def subscription(self, variables: JsonObject) -> Fetch | None:
        """What to subscribe to, unless the one field was skipped or denied."""
        if not self._first:
            return None
        return self._fetch_for([Part(self._first[0])], variables)[0]

    async def execute_event(self, context: ExecutionContext, event: Any) -> JsonObject:
        """The response for one event of the `subscription`, joined with the other subgraphs' fields."""
        batch = Batch(context)
        batch.add(self._first[0])
        parts, subgraph = list(batch.parts.values()), self._first[0].step.subgraph
        slots = self._operation(parts).slots
        try:
            self._reader(context, subgraph).read(check_reply(subgraph, event), parts, slots)
        except FetchError as error:
            fail_parts(context, parts, error.as_error(subgraph))
        waiting = self._waiting.copy()
        await self._run(context, waiting, self._finish(context, waiting, batch.steps))
        return self._respond(context)

    async def run(self, context: ExecutionContext) -> None:
        """Run every step, leaving the results in `context.data`."""
        await self._run(context, self._waiting.copy(), self._first)

    def _respond(self, context: ExecutionContext) -> JsonObject:
        if not context.has_faults:
            try:
                return {"data": self._shape(context.data)}
            except IRREGULAR:
                pass
        return Shaper(context).response(self.plan.shape)

    async def _run(self, context: ExecutionContext, waiting: _Waiting, ready: list[CompiledStep]) -> None:
        batches = self._batches(context, waiting, ready)
        while len(batches) == 1:
            await self._fetch(context, batches[0])
            batches = self._batches(context, waiting, self._finish(context, waiting, batches[0].steps))
        if batches:
            await _all([self._branch(context, waiting, batch) for batch in batches])

    async def _branch(self, context: ExecutionContext, waiting: _Waiting, batch: Batch) -> None:
        await self._fetch(context, batch)
        await self._run(context, waiting, self._finish(context, waiting, batch.steps))

    def _finish(
        self, context: ExecutionContext, waiting: _Waiting, steps: Iterable[CompiledStep]
    ) -> list[CompiledStep]:
        """Lower the counters of the steps' dependents, and return those that reach zero."""
        ready = []
        for compiled in steps:
            if context.on_step_finished and not self._down:
                context.on_step_finished(compiled.step)
            for dependent in self._dependents[compiled.step.id]:
                waiting[dependent] -= 1
                if not waiting[dependent]:
                    ready.append(self._steps[dependent])
        return ready

    def _batches(
        self, context: ExecutionContext, waiting: _Waiting, ready: list[CompiledStep]
    ) -> list[Batch]:
        """One request for each subgraph. A step with nothing to fetch finishes at once."""
        batches: dict[Hashable, Batch] = {}
        while ready:
            idle = []
            for compiled in ready:
                step = compiled.step
                key = (step.subgraph, step.defer) if compiled.can_share_request else step.id
                batch = batches.get(key) or Batch(context)
                if (step.operation != "mutation" or self._may_mutate(context, compiled)) and batch.add(
                    compiled
                ):
                    batches[key] = batch
                else:
                    idle.append(compiled)
            ready = self._finish(context, waiting, idle) if idle else []
        return list(batches.values())

    def _may_mutate(self, context: ExecutionContext, compiled: CompiledStep) -> bool:
        """As on one server, a field that nulls the whole response stops the mutation fields after it."""
        return bool(compiled.step.path) or not is_null_before(context, self.plan.shape, compiled.keys)

    async def _fetch(self, context: ExecutionContext, batch: Batch) -> None:
        parts = [
            part
            for part in batch.parts.values()
            if part.representations or not part.compiled.step.representations
        ]
        fetch, slots = self._fetch_for(parts, context.variables)
        reader = self._reader(context, fetch.subgraph)
        start = 0.0 if context.timings is None else perf_counter()
        try:
            reply = check_reply(fetch.subgraph, await context.transport(fetch))
        except FetchError as failure:
            error = failure.as_error(fetch.subgraph)
            _record(context, parts, start, [(None, error)])
            if failure.is_outage and self._failover:
                await _all(
                    [self._fail_over(context, each.step) for each in batch.steps if each.step.alternatives]
                )
            fail_parts(context, parts, error)
            return
        reader.read(reply, parts, slots)
        if context.timings is not None:
            _record(context, parts, start, reader.errors)

    def _reader(self, context: ExecutionContext, subgraph: str) -> ReplyReader:
        return ReplyReader(context, subgraph, copies=self._has_context)

    def _fetch_for(self, parts: list[Part], values: JsonObject) -> tuple[Fetch, Sequence[Slot]]:
        text, names, slots = self._operation(parts)
        variables = {name: values[name] for name in names if name in values} if names else {}
        for part, slot in zip(parts, slots, strict=True):
            if part.representations:
                variables[slot.variable] = part.representations
            if part.context_values:
                for variable, value in zip(part.compiled.step.context, part.context_values, strict=True):
                    variables[variable.name + slot.suffix] = value
        step = parts[0].compiled.step
        return Fetch(step.subgraph, text, variables, step.operation), slots

    def _operation(self, parts: list[Part]) -> SubgraphOperation:
        key = tuple([part.compiled for part in parts])
        operation = self._operations.get(key)
        if operation is None:
            operation = self._builder.build([compiled.step for compiled in key])
            has_room = len(self._operations) < _MAX_OPERATIONS_PER_STEP * len(self._steps)
            if has_room and len(key) <= len(self._steps) and not any(each.is_reduced for each in key):
                self._operations[key] = operation
        return operation

    async def _fail_over(self, context: ExecutionContext, step: Step) -> None:
        assert self._failover
        down = self._down | {step.subgraph}
        executor = self._failovers.get(step.id)
        if executor is None:
            executor = Executor(self._failover(self.plan, step, down), self._failover, down)
            self._failovers[step.id] = executor
        if context.timings is None:
            await executor.run(context)
            return
        # The other plan numbers its steps for itself, so its timings are told apart.
        own = replace(context, timings=[])
        await executor.run(own)
        context.has_faults |= own.has_faults
        context.timings += [replace(each, failover_for=step.id) for each in own.timings or ()]


async def _all(branches: Sequence[Coroutine[Any, Any, None]]) -> None:
    """Run the coroutines side by side. If one raises or the caller is cancelled, none is left running."""
    tasks = [asyncio.create_task(branch) for branch in branches]
    try:
        await asyncio.gather(*tasks)
    except BaseException:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        raise


def _record(
    context: ExecutionContext, parts: list[Part], start: float, errors: list[tuple[Part | None, JsonObject]]
) -> None:
    if context.timings is None:
        return
    end = perf_counter()
    for part in parts:
        messages = tuple(error["message"] for concerned, error in errors if concerned in (None, part))
        for share in part.shares.values():
            step = share.compiled.step
            entities = len(set(share.indexes)) if step.representations else 0
            context.timings.append(StepTiming(step.id, step.subgraph, start, end, entities, messages))

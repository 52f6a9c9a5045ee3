"""One request's run of a plan: each step starts as soon as those that it depends on have finished."""

from __future__ import annotations

import asyncio
from collections.abc import Collection, Hashable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from time import perf_counter
from typing import Any, NamedTuple

from executor.batches import Batch, Part
from executor.context import ExecutionContext, StepTiming
from executor.load.estimates import UNMEASURED_FETCHES, fetch_size, size_of
from executor.program import Program
from executor.query_builder import Slot
from executor.replies import ReplyReader, fail_parts
from executor.shaping.careful import nulls_the_root
from executor.steps import CompiledStep
from executor.transport import Arrival, Fetch, FetchError, JsonObject


class _Request(NamedTuple):
    """A request that is under way. With `failure`, it has failed, and other subgraphs are being asked."""

    subgraph: str
    steps: list[CompiledStep]
    parts: list[Part]
    slots: Sequence[Slot]
    start: float
    failure: JsonObject | None = None


class Run:
    """It reads every reply that has arrived before it sends more, so that more steps share a request."""

    __slots__ = ("_context", "_program", "_running", "_sound_fields", "_stands_in_for", "_waiting")

    def __init__(self, program: Program, context: ExecutionContext, stands_in_for: int | None = None) -> None:
        self._program = program
        self._stands_in_for = stands_in_for
        self._context = context
        self._waiting = program.dependency_counts.copy()
        self._running: dict[asyncio.Future[Any], _Request] = {}
        # How many root fields of a mutation are known not to null the response; None once one has.
        self._sound_fields: int | None = 0

    async def to_the_end(self) -> None:
        """If anything raises, or the caller is cancelled, nothing is left running."""
        running = self._running
        self._context.load.expect(self._program.work)
        try:
            await self._start(self._program.first)
            while running:
                with suppress(FetchError):  # `_settle` finds it in the future
                    await (_any_of(running) if len(running) > 1 else next(iter(running)))
                ready: list[CompiledStep] = []
                for future in [future for future in running if future.done()]:
                    ready += self._finish(await self._settle(future, running.pop(future)))
                if ready:
                    await self._start(ready)
        except BaseException as error:
            for future, request in running.items():
                # Another step's failure is no reason to cut a mutation off halfway.
                if not (isinstance(error, Exception) and request.steps[0].step.operation == "mutation"):
                    future.cancel()
            await asyncio.gather(*running, return_exceptions=True)
            raise

    async def _start(self, ready: list[CompiledStep]) -> None:
        """One request for each subgraph. A step with nothing to fetch finishes at once."""
        context, load = self._context, self._context.load
        batches: dict[Hashable, Batch] = {}
        while ready:
            if load.size > self._program.surely_light_size and not load.is_heavy:
                load.expect(sum([self._program.step_work[each.step.id].estimate(context) for each in ready]))
            if load.size and self._program.plan.operation == "mutation":
                self._program.expect_careful_shaping(load)  # in `_may_mutate`
            idle = await load.do(self._gather, ready, batches)
            ready = self._finish(idle) if idle else []
        for batch in batches.values():
            parts = list(batch.parts.values())
            fetch, slots = await load.do(self._write, parts)
            start = 0.0 if context.timings is None else perf_counter()
            self._running[self._send(fetch)] = _Request(fetch.subgraph, batch.steps, parts, slots, start)

    def _gather(self, ready: list[CompiledStep], batches: dict[Hashable, Batch]) -> list[CompiledStep]:
        """Add steps to their batches, and return those that have nothing to fetch."""
        idle = []
        for compiled in ready:
            batch = batches.get(compiled.batch_key) or Batch(self._context)
            may_run = compiled.step.operation != "mutation" or self._may_mutate(compiled)
            if may_run and batch.add(compiled):
                batches[compiled.batch_key] = batch
            else:
                idle.append(compiled)
        return idle

    def _may_mutate(self, compiled: CompiledStep) -> bool:
        """As on one server, a field that nulls the whole response stops the mutation fields after it."""
        if self._sound_fields is not None and not compiled.step.path:
            ((name, outputs),) = self._program.plan.shape.fields.items()
            start = self._sound_fields
            end = next((i for i in range(start, len(outputs)) if outputs[i].key in compiled.keys), start)
            self._sound_fields = None if nulls_the_root(self._context, name, outputs[start:end]) else end
        return self._sound_fields is not None

    def _write(self, parts: list[Part]) -> tuple[Fetch, Sequence[Slot]]:
        fetch, slots = self._program.fetch_for(parts, self._context.variables)
        load = self._context.load
        load.fetches += 1
        if load.fetches > UNMEASURED_FETCHES:
            load.send(fetch_size(fetch))
        if load.is_large:
            fetch.variables = load.mark(fetch.variables)
        return fetch, slots

    def _send(self, fetch: Fetch) -> asyncio.Future[Any]:
        try:
            return asyncio.ensure_future(self._context.transport(fetch))
        except FetchError as error:
            failed = asyncio.get_running_loop().create_future()
            failed.set_exception(error)
            return failed

    async def _settle(self, future: asyncio.Future[Any], request: _Request) -> Iterable[CompiledStep]:
        """Write a request's outcome into the tree, and return the steps that have thereby finished."""
        context, load = self._context, self._context.load
        if request.failure:
            future.result()
            await load.do(fail_parts, context, request.parts, request.failure)
            return request.steps
        reader = ReplyReader(context, request.subgraph, self._program.has_context)
        try:
            result = future.result()
            arrival = result if type(result) is Arrival else _as_arrival(result)
            load.grow(arrival.size)
            await load.do(reader.read, arrival, request.parts, request.slots)
        except FetchError as error:
            return await self._fail(request, error)
        await load.do(reader.merge, request.parts, request.slots)
        if load.is_large:
            load.release(reader.reply, *(part.representations for part in request.parts))
        if context.timings is not None:
            context.timings += _timings(request, reader.errors, self._stands_in_for)
        return request.steps

    async def _fail(self, request: _Request, error: FetchError) -> Iterable[CompiledStep]:
        context, failure = self._context, error.as_error(request.subgraph)
        error.__traceback__ = None  # it holds this run, which would wait for the collector
        if context.timings is not None:
            context.timings += _timings(request, [(None, failure)], self._stands_in_for)
        can_fail_over = error.is_outage and self._program.failover
        lost: list[CompiledStep] = []
        failing_over: list[CompiledStep] = []
        for each in request.steps:
            (failing_over if can_fail_over and each.step.alternatives else lost).append(each)
        await context.load.do(fail_parts, context, _parts_of(request.parts, lost), failure)
        for each in failing_over:
            own = request._replace(steps=[each], parts=_parts_of(request.parts, [each]), failure=failure)
            self._running[asyncio.create_task(self._fail_over(each))] = own
        return lost

    async def _fail_over(self, compiled: CompiledStep) -> None:
        step, load = compiled.step, self._context.load
        load.expect(self._program.stand_in_work(compiled))
        program = await load.do(self._program.stand_in, step)
        original = step.id if self._stands_in_for is None else self._stands_in_for
        await Run(program, self._context, original).to_the_end()

    def _finish(self, steps: Iterable[CompiledStep]) -> list[CompiledStep]:
        """Lower the counters of the steps' dependents, and return those that reach zero."""
        ready, waiting, program = [], self._waiting, self._program
        for compiled in steps:
            if self._context.on_step_finished and self._stands_in_for is None:
                self._context.on_step_finished(compiled.step)
            for dependent in program.dependents[compiled.step.id]:
                waiting[dependent] -= 1
                if not waiting[dependent]:
                    ready.append(program.steps[dependent])
        return ready


def _as_arrival(reply: Any) -> Arrival:
    return Arrival(size_of(reply), lambda: reply)


async def _any_of(futures: Collection[asyncio.Future[Any]]) -> None:
    """`asyncio.wait` for the first, without its sets and its checks."""
    woken = asyncio.get_running_loop().create_future()

    def wake(_: object) -> None:
        if not woken.done():
            woken.set_result(None)

    for future in futures:
        future.add_done_callback(wake)
    await woken
    for future in futures:
        future.remove_done_callback(wake)


def _parts_of(parts: list[Part], steps: Collection[CompiledStep]) -> list[Part]:
    ids = {compiled.step.id for compiled in steps}
    return [
        replace(part, shares={id_: share for id_, share in part.shares.items() if id_ in ids})
        for part in parts
        if not ids.isdisjoint(part.shares)
    ]


def _timings(
    request: _Request, errors: list[tuple[Part | None, JsonObject]], failover_for: int | None
) -> list[StepTiming]:
    end = perf_counter()
    return [
        StepTiming(
            step=share.compiled.step.id,
            subgraph=request.subgraph,
            start=request.start,
            end=end,
            entities=len(set(share.indexes)) if part.representations else 0,
            errors=tuple(error["message"] for concerned, error in errors if concerned in (None, part)),
            failover_for=failover_for,
        )
        for part in request.parts
        for share in part.shares.values()
    ]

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
from executor.program import Program
from executor.query_builder import Slot
from executor.replies import ReplyReader, check_reply, fail_parts
from executor.shaping.careful import nulls_the_root
from executor.steps import CompiledStep
from executor.transport import FetchError, JsonObject
from planner.plan import Step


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
        try:
            self._start(self._program.first)
            while running:
                with suppress(FetchError):  # `_settle` finds it in the future
                    await (_any_of(running) if len(running) > 1 else next(iter(running)))
                ready: list[CompiledStep] = []
                for future in [future for future in running if future.done()]:
                    ready += self._finish(self._settle(future, running.pop(future)))
                if ready:
                    self._start(ready)
        except BaseException:
            for future in running:
                future.cancel()
            await asyncio.gather(*running, return_exceptions=True)
            raise

    def _start(self, ready: list[CompiledStep]) -> None:
        """One request for each subgraph. A step with nothing to fetch finishes at once."""
        batches: dict[Hashable, Batch] = {}
        while ready:
            idle = []
            for compiled in ready:
                batch = batches.get(compiled.batch_key) or Batch(self._context)
                may_run = compiled.step.operation != "mutation" or self._may_mutate(compiled)
                if may_run and batch.add(compiled):
                    batches[compiled.batch_key] = batch
                else:
                    idle.append(compiled)
            ready = self._finish(idle) if idle else []
        for batch in batches.values():
            self._send(batch)

    def _may_mutate(self, compiled: CompiledStep) -> bool:
        """As on one server, a field that nulls the whole response stops the mutation fields after it."""
        if self._sound_fields is not None and not compiled.step.path:
            ((name, outputs),) = self._program.plan.shape.fields.items()
            start = self._sound_fields
            end = next((i for i in range(start, len(outputs)) if outputs[i].key in compiled.keys), start)
            self._sound_fields = None if nulls_the_root(self._context, name, outputs[start:end]) else end
        return self._sound_fields is not None

    def _send(self, batch: Batch) -> None:
        parts = list(batch.parts.values())
        fetch, slots = self._program.fetch_for(parts, self._context.variables)
        future: asyncio.Future[Any]
        try:
            future = asyncio.ensure_future(self._context.transport(fetch))
        except FetchError as error:
            future = asyncio.get_running_loop().create_future()
            future.set_exception(error)
        start = 0.0 if self._context.timings is None else perf_counter()
        self._running[future] = _Request(fetch.subgraph, batch.steps, parts, slots, start)

    def _settle(self, future: asyncio.Future[Any], request: _Request) -> Iterable[CompiledStep]:
        """Write a request's outcome into the tree, and return the steps that have thereby finished."""
        if request.failure:
            future.result()
            fail_parts(self._context, request.parts, request.failure)
            return request.steps
        try:
            result = future.result()
            reply = check_reply(request.subgraph, result() if callable(result) else result)
        except FetchError as error:
            return self._fail(request, error)
        reader = ReplyReader(self._context, request.subgraph, self._program.has_context)
        reader.read(reply, request.parts, request.slots)
        if self._context.timings is not None:
            self._context.timings += _timings(request, reader.errors, self._stands_in_for)
        return request.steps

    def _fail(self, request: _Request, error: FetchError) -> Iterable[CompiledStep]:
        failure = error.as_error(request.subgraph)
        error.__traceback__ = None  # it holds this run, which would wait for the collector
        if self._context.timings is not None:
            self._context.timings += _timings(request, [(None, failure)], self._stands_in_for)
        can_fail_over = error.is_outage and self._program.failover
        lost = [each for each in request.steps if not (can_fail_over and each.step.alternatives)]
        fail_parts(self._context, _parts_of(request.parts, lost), failure)
        for each in (each for each in request.steps if each not in lost):
            own = request._replace(steps=[each], parts=_parts_of(request.parts, [each]), failure=failure)
            self._running[asyncio.create_task(self._fail_over(each.step))] = own
        return lost

    async def _fail_over(self, step: Step) -> None:
        original = step.id if self._stands_in_for is None else self._stands_in_for
        await Run(self._program.stand_in(step), self._context, original).to_the_end()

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

"""This module records when each step was fetched, for the requests that ask to have their run explained."""

from __future__ import annotations

from collections.abc import Sequence
from time import perf_counter

from plait.executor.batches import Batch, EntryError
from plait.executor.compiled_plan import CompiledPlan
from plait.executor.context import ExecutionContext, StepTiming


def record_timings(
    context: ExecutionContext, plan: CompiledPlan, batch: Batch, start: float, errors: Sequence[EntryError]
) -> None:
    if context.timings is None:
        return
    end = perf_counter()
    context.timings += (
        StepTiming(
            step=targets.compiled.step.id,
            subgraph=batch.subgraph,
            start=start,
            end=end,
            entities=len(set(targets.indexes)) if entry.is_entities else 0,
            errors=tuple(error["message"] for concerned, error in errors if concerned in (None, entry)),
            failover_for=plan.failover_for,
            response_key=entry.slot.name if entry.is_entities else "",
        )
        for entry in batch.entries.values()
        for targets in entry.targets.values()
    )

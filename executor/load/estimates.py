"""Estimates of work and size. The factors were fitted with `benchmarks/fairness.py`."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from itertools import chain
from typing import Any

import orjson

from executor.batches import Part
from executor.context import ExecutionContext
from executor.load.load import Load
from executor.steps import CompiledStep
from planner.plan import Plan, outputs_of

# Measuring every repeated entity would slow ordinary requests, so this much may be left to an average.
_MAX_UNMEASURED = 4_000_000


def size_of(value: Any) -> int:
    """About its length as JSON."""
    try:
        return len(orjson.dumps(value))
    except orjson.JSONEncodeError:
        if type(value) is dict:
            return sum(len(str(key)) + 4 + size_of(each) for key, each in value.items())
        return sum(map(size_of, value)) + len(value) if type(value) is list else len(repr(value))


def plan_work(steps: Iterable[CompiledStep]) -> int:
    """Of starting the steps and writing their requests, however few objects there are."""
    return sum(300 + 5 * len(compiled.text) for compiled in steps)


def step_work(context: ExecutionContext, steps: Iterable[CompiledStep]) -> int:
    """Of reading the steps' inputs and writing their results, were each object to take the slow way."""
    work = 0
    for compiled in steps:
        work += len(compiled.merger.objects(context.data, context.objects)) * compiled.work_per_object
    return work


def careful_work_per_byte(plan: Plan) -> int:
    """A few bytes of a reply can be an object, for whose every field there may be an error to write."""
    shapes = {plan.shape, *(output.shape for output in outputs_of(plan) if output.shape)}
    widths = (len(outputs) for shape in shapes for outputs in shape.fields.values())
    return 8 + 2 * max(widths, default=0) + 8 * len(plan.fragments)


def count_repeats(load: Load, part: Part, results: Sequence[Any], reply_size: int) -> None:
    """Equal objects are fetched once, so lists that lead in a circle multiply an answer at no other cost."""
    indexes: Collection[list[int]] = [share.indexes for share in part.shares.values()]
    if (repeats := sum(map(len, indexes)) - len(results)) <= 0:
        return
    if load.unmeasured + repeats * reply_size <= _MAX_UNMEASURED:
        load.unmeasured += repeats * reply_size
        load.grow(repeats * reply_size // len(results))
    else:
        uses = Counter(chain.from_iterable(indexes))
        load.grow(sum((count - 1) * size_of(results[index]) for index, count in uses.items() if count > 1))

"""Estimates of work and size. `benchmarks/fairness.py` shows whether they suffice."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import orjson

from executor.batches import Part
from executor.context import ExecutionContext
from executor.load.large import in_slices
from executor.load.load import Load
from executor.steps import CompiledStep
from executor.transport import Fetch
from planner.plan import Plan, outputs_of

# Measuring every repeated entity would slow ordinary requests, so this much may be left to an average.
_MAX_UNMEASURED = 4_000_000
# Many steps can each send the same large variable or input, but a few cannot add up to much.
UNMEASURED_FETCHES = 4


def size_of(value: Any) -> int:
    """About its length as JSON."""
    try:
        return len(orjson.dumps(value))
    except orjson.JSONEncodeError:
        return _counted_size(value)


def _counted_size(value: Any) -> int:
    size, values = 0, [value]
    for each in values:
        if type(each) is dict:
            values += (*each, *each.values())
        elif type(each) is list:
            values += each
        elif type(each) is str:
            size += len(each)
        elif type(each) is int:
            size += each.bit_length() // 3
    return size + 3 * len(values)


def plan_work(steps: Iterable[CompiledStep]) -> int:
    """Of starting the steps and writing their requests, however few objects there are."""
    return sum(300 + 5 * compiled.length for compiled in steps)


class StepWork:
    """Of reading a step's inputs and writing its results, were each object to take the slow way."""

    __slots__ = ("_contexts", "_merger", "_nested_inputs", "_per_object")

    def __init__(self, compiled: CompiledStep) -> None:
        step = compiled.step
        self._merger = compiled.merger
        self._contexts = len(step.context)
        self._per_object = 60 + 30 * len(compiled.keys) + 30 * self._contexts * len(step.path)
        inputs = (each for one in step.representations for each in (one.key, *one.requires.values()))
        self._nested_inputs = sum(any(field.children for field in each) for each in inputs)

    def estimate(self, context: ExecutionContext) -> int:
        objects = len(self._merger.objects(context.data, context.objects))
        # An input with fields of its own may be most of the tree, and a context is read for each object.
        readings = self._nested_inputs + objects * self._contexts
        return objects * self._per_object + readings * context.load.size


def careful_work_per_byte(plan: Plan) -> int:
    """A few bytes of a reply can be an object, for whose every field there may be an error to write."""
    below = {output.shape for output in outputs_of(plan) if output.shape}
    objects = [outputs for shape in below for outputs in shape.fields.values()]
    if any(output.introspection is not None for outputs in objects for output in outputs):
        return 1_000_000  # or a whole schema
    widest = max(map(len, (*objects, *plan.shape.fields.values())), default=0)
    return 8 + 2 * widest + 8 * len(plan.fragments)


def fetch_size(fetch: Fetch) -> int:
    values = fetch.variables.values()
    pieces = (some for each in values for some in (in_slices(each) if type(each) is list else [each]))
    return len(fetch.query) + sum(map(size_of, pieces))


def count_repeats(load: Load, part: Part, results: Sequence[Any], reply_size: int) -> None:
    """Equal objects are fetched once, so lists that lead in a circle multiply an answer at no other cost."""
    repeats = -len(results)
    for share in part.shares.values():
        repeats += len(share.indexes)
    if repeats <= 0:
        return
    if load.unmeasured + repeats * reply_size <= min(_MAX_UNMEASURED, load.limit // 16):
        load.unmeasured += repeats * reply_size
        load.grow(repeats * reply_size // len(results))
    else:
        uses = Counter[int]()
        for share in part.shares.values():
            for some in in_slices(share.indexes):
                uses.update(some)
        load.grow(sum((count - 1) * size_of(results[index]) for index, count in uses.items() if count > 1))

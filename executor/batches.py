"""A batch is one request to one subgraph. The steps that become ready together for that subgraph share it.

A batch has an entry for each distinct selection, and an entry has targets for each step with that selection:

    Batch         query { _0: _entities(...) { ... on Book { title } }   _1: _entities(...) { ... } }
    BatchEntry    the field `_0`, with the representations [isbn 1, isbn 2], each of them sent once
    StepTargets   the three books at one step's path, which take the results [0, 1, 0]
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from itertools import count
from typing import Any

from msgspec import Struct
from orjson import Fragment

from plait.executor.compiled_step import CompiledStep
from plait.executor.query_builder import Slot
from plait.executor.transport import JsonObject

_NO_SLOT = Slot("", "", "")


class StepTargets(Struct, eq=False):
    """A step's targets are the objects that it fetches for, each with the index of its result."""

    compiled: CompiledStep
    nodes: list[Any]
    indexes: list[int]


class BatchEntry:
    """An entry is one `_entities` field of a request, or one root selection, which has a single result."""

    __slots__ = ("_indexes", "compiled", "context_values", "count", "is_entities", "slot", "targets")

    def __init__(self, compiled: CompiledStep, context_values: Sequence[Any]) -> None:
        self.compiled = compiled
        self.context_values = context_values
        self.is_entities = bool(compiled.step.representations)
        self.targets: dict[int, StepTargets] = {}
        # The slot and the count of results are settled when the request is written.
        self.slot = _NO_SLOT
        self.count = 1
        # Each new representation gets the next index. They are compared as JSON, because Python finds
        # 1, 1.0 and True equal.
        self._indexes: dict[bytes, int] = defaultdict(count().__next__)

    def add(self, compiled: CompiledStep, nodes: Iterable[Any], representations: Iterable[bytes]) -> None:
        """Adds objects of one step, with their encoded representations. Those of a root step are empty."""
        indexes = map(self._indexes.__getitem__, representations)
        if targets := self.targets.get(compiled.step.id):
            targets.nodes += nodes
            targets.indexes += indexes
        else:
            self.targets[compiled.step.id] = StepTargets(compiled, list(nodes), list(indexes))

    def take_representations(self) -> Fragment:
        """Returns the distinct representations as one JSON list, and frees them."""
        joined, self.count = b",".join(self._indexes), len(self._indexes)
        self._indexes.clear()
        return Fragment(b"[%b]" % joined)


# This is an error with the entry that it concerns, or with None if it concerns the whole batch.
EntryError = tuple[BatchEntry | None, JsonObject]


class Batch:
    """A batch holds the steps that share one request."""

    __slots__ = ("entries", "operation", "steps", "subgraph")

    def __init__(self, first: CompiledStep) -> None:
        self.subgraph = first.step.subgraph
        self.operation = first.step.operation
        self.steps: list[CompiledStep] = []
        self.entries: dict[Hashable, BatchEntry] = {}

    def entry(self, compiled: CompiledStep, context_values: Sequence[Any] = ()) -> BatchEntry:
        """Returns the entry for a step's selection. Each set of `@fromContext` values needs its own."""
        key = (compiled.text, repr(context_values)) if context_values else compiled.text
        return self.entries.get(key) or self.entries.setdefault(key, BatchEntry(compiled, context_values))


# These are the batches that are being gathered to be sent together.
Batches = dict[Hashable, Batch]


def join_batch(batches: Batches, compiled: CompiledStep) -> Batch:
    """Adds a step to the batch that it may share, and returns that batch."""
    batch = batches.get(compiled.batch_key) or batches.setdefault(compiled.batch_key, Batch(compiled))
    batch.steps.append(compiled)
    return batch

"""A batch is one request to one subgraph. The steps that become ready together for that subgraph share it.

A batch has an entry for each distinct selection, and an entry has targets for each step with that selection:

    Batch         query { _0: _entities(...) { ... on Book { title } }   _1: _entities(...) { ... } }
    BatchEntry    the field `_0`, with the representations [isbn 1, isbn 2], each of them sent once
    StepTargets   the three books at one step's path, which take the results [0, 1, 0]
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

from msgspec import Struct
from msgspec.json import encode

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
        # Each new representation gets the next index.
        self._indexes: dict[Any, int] = {}

    def add(self, compiled: CompiledStep, nodes: list[Any], representations: Iterable[Hashable]) -> None:
        """Adds objects of one step, each with its representation. Those of a root step are empty.

        A representation is JSON text, because Python finds 1, 1.0 and True equal. Where that cannot matter,
        the typed tier gives structs instead, and then gives nothing else.
        """
        known = self._indexes
        indexes = [known.setdefault(each, len(known)) for each in representations]
        if targets := self.targets.get(compiled.step.id):
            targets.nodes += nodes
            targets.indexes += indexes
        else:
            self.targets[compiled.step.id] = StepTargets(compiled, nodes.copy(), indexes)

    def expect_text(self) -> None:
        """Encodes the structs that the typed tier has added, so that the plain executor can go on adding."""
        pairs = self._indexes.items()
        self._indexes = {each if type(each) is bytes else encode(each): index for each, index in pairs}

    def take_representations(self) -> bytes:
        """Returns the distinct representations as one JSON list, and frees them."""
        distinct, self._indexes = list(self._indexes), {}
        self.count = len(distinct)
        return b"[%b]" % b",".join(distinct) if type(distinct[0]) is bytes else encode(distinct)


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

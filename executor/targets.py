"""This module finds the objects that a ready step fetches for, and adds them to a batch."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from plait.executor.batches import Batch, BatchEntry, Batches, join_batch
from plait.executor.codec import dumps
from plait.executor.compiled_step import CompiledStep
from plait.executor.context import ExecutionContext, Node
from plait.executor.errors import add_failure, add_nulls
from plait.executor.representations import UnusableInputError, read_context, read_key, read_requirements
from plait.planner.plan import Representation


def add_targets(context: ExecutionContext, compiled: CompiledStep, batches: Batches) -> bool:
    """Adds a step and its objects to the batches. Returns False if it has no object to fetch for."""
    if compiled.step.representations:
        return _EntityTargets(context, compiled, batches).add_all()
    if nodes := compiled.objects(context.data):
        join_batch(batches, compiled).entry(compiled).add(compiled, nodes, [b""] * len(nodes))
    return bool(nodes)


class _EntityTargets:
    """This class reads a representation from each object of an entity step.

    An object whose key has failed is left out. One whose `@requires` input has failed is sent without the
    fields that need it. Either way, the fields that are not asked for get the input's error.
    """

    def __init__(self, context: ExecutionContext, compiled: CompiledStep, batches: Batches) -> None:
        self._context = context
        self._compiled = compiled
        self._batches = batches
        self._batch: Batch | None = None
        self._reduced: dict[frozenset[str], CompiledStep] = {}
        # Most objects need nothing special, and are added together with their representations at the end.
        self._nodes: list[Node] = []
        self._encoded: list[bytes] = []
        self._usual_entry: BatchEntry | None = None

    def add_all(self) -> bool:
        merger, root = self._compiled.merger, self._context.data
        # Only `@fromContext` reads an object's ancestors.
        for lineage in merger.lineages(root) if self._compiled.step.context else zip(merger.objects(root)):
            if representation := self._compiled.representation_for(lineage[-1]):
                self._add(lineage, representation)
        if self._usual_entry:
            self._usual_entry.add(self._compiled, self._nodes, self._encoded)
        return self._batch is not None

    def _add(self, lineage: Sequence[Node], representation: Representation) -> None:
        compiled, node, variables = self._compiled, lineage[-1], self._compiled.step.context
        keys = compiled.keys_by_type[representation.type_name]
        try:
            values = read_key(node, representation)
            context_values = [read_context(lineage, each) for each in variables] if variables else ()
        except UnusableInputError as unusable:
            return self._give_up(node, keys, unusable)
        failed = read_requirements(node, representation, values) if representation.requires else {}
        for key, reason in failed.items():
            self._give_up(node, [key], reason)
        if failed and all(key in failed for key in keys):
            return None
        if compiled.outgoing:
            compiled.outgoing.apply(values)
        batch = self._batch = self._batch or join_batch(self._batches, compiled)
        if failed or variables:
            return self._add_alone(batch, node, dumps(values), frozenset(failed), context_values)
        self._usual_entry = self._usual_entry or batch.entry(compiled)
        self._nodes.append(node)
        return self._encoded.append(dumps(values))

    def _add_alone(
        self, batch: Batch, node: Node, encoded: bytes, failed: frozenset[str], values: Sequence[Any]
    ) -> None:
        if failed and failed not in self._reduced:
            self._reduced[failed] = self._compiled.without(failed)
        compiled = self._reduced.get(failed, self._compiled)
        entry = batch.entry(compiled, values)
        if values and not entry.targets:  # The selection is written once for each set of context values.
            self._context.limit.send(compiled.length + len(repr(values)))
        entry.add(compiled, [node], [encoded])

    def _give_up(self, node: Node, keys: Sequence[str], unusable: UnusableInputError) -> None:
        self._context.has_unusable_inputs = True
        if cause := unusable.cause:
            add_failure(self._context, node, cause.error, keys, is_indirect=cause.is_indirect)
        elif unusable.is_null:
            add_nulls(self._context, node, keys)

"""Gathers the objects of the steps that are ready into as few requests as can be."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from itertools import count, filterfalse
from typing import Any

from executor.context import ExecutionContext, Node
from executor.load.large import in_slices
from executor.steps import CompiledStep, Form
from executor.transport import JsonObject
from executor.tree.faults import add_failure, add_nulls
from executor.tree.inputs import UnusableInputError, is_of, read_context, read_inputs, read_key
from executor.tree.merger import merge_objects
from planner.plan import Representation
from schemas.routes import TYPENAME


@dataclass(slots=True, eq=False)
class Share:
    """The objects of one step in a part, and for each the index of its representation."""

    compiled: CompiledStep
    nodes: list[Node] = field(default_factory=list)
    indexes: list[int] = field(default_factory=list)


@dataclass(slots=True, eq=False)
class Part:
    """One root selection, or one `_entities` field, with the steps that it answers."""

    compiled: CompiledStep
    context_values: Sequence[Any] = ()
    representations: list[JsonObject] = field(default_factory=list)
    shares: dict[int, Share] = field(default_factory=dict)
    seen: dict[Hashable, dict[Any, int]] = field(default_factory=dict)

    def share(self, compiled: CompiledStep) -> Share:
        step_id = compiled.step.id
        if step_id not in self.shares:
            self.shares[step_id] = Share(compiled)
        return self.shares[step_id]


class Batch:
    """The steps that share one request."""

    __slots__ = ("_context", "_reduced", "parts", "steps")

    def __init__(self, context: ExecutionContext) -> None:
        self._context = context
        self._reduced: dict[Hashable, CompiledStep] = {}
        self.steps: list[CompiledStep] = []
        self.parts: dict[Hashable, Part] = {}

    def add(self, compiled: CompiledStep) -> bool:
        """Take in a step. False if it has no object to fetch for."""
        step, data = compiled.step, self._context.data
        if step.context:
            added = [self._add_object(compiled, row[-1], row) for row in compiled.merger.lineages(data)]
            has_objects = any(added)
        elif not (nodes := compiled.merger.objects(data, self._context.objects)):
            has_objects = False
        elif step.representations:
            has_objects = self._add_entities(compiled, nodes)
        else:
            has_objects = self._add_root(compiled, nodes)
        if has_objects:
            self.steps.append(compiled)
        return has_objects

    def _part(self, compiled: CompiledStep, context_values: Sequence[Any] = ()) -> Part:
        key = (compiled.text, repr(context_values)) if context_values else compiled.text
        if key not in self.parts:
            if context_values:  # the selection is written once for each
                self._context.load.send(compiled.length + len(key[1]))
            self.parts[key] = Part(compiled, context_values)
        return self.parts[key]

    def _add_root(self, compiled: CompiledStep, nodes: list[Node]) -> bool:
        if types := compiled.step.types:
            nodes = [node for node in nodes if is_of(node, types)]
        if nodes:
            share = self._part(compiled).share(compiled)
            share.nodes, share.indexes = nodes, [0] * len(nodes)
        return bool(nodes)

    def _add_entities(self, compiled: CompiledStep, nodes: list[Node]) -> bool:
        has_objects = False
        if not self._context.has_faults:
            others: list[Node] = []
            for form, alike in _by_form(compiled, nodes, others):
                for some in in_slices(alike):
                    has_objects |= self._add_plain(compiled, form, some, others)
            nodes = others
        for node in nodes:
            has_objects |= self._add_object(compiled, node)
        return has_objects

    def _add_plain(
        self, compiled: CompiledStep, form: Form, nodes: Sequence[Node], others: list[Node]
    ) -> bool:
        """The quick way, for objects whose inputs are all scalars that are there. The rest go to `others`."""
        try:
            values = list(map(form.values, nodes))
            distinct = dict.fromkeys(values)
        except (KeyError, TypeError):
            distinct = {}
        if not distinct or (form.custom and not form.is_exact(nodes)):
            others += nodes
            return False
        if form.has_null(distinct):
            whole: list[Node] = []
            for node, own in zip(nodes, values, strict=True):
                (others if form.has_null([own]) else whole).append(node)
            return bool(whole) and self._add_plain(compiled, form, whole, others)
        part = self._part(compiled)
        seen = part.seen.setdefault(form.signature, {})
        new = list(filterfalse(seen.__contains__, distinct)) if seen else distinct
        seen.update(zip(new, count(len(part.representations))))
        part.representations += form.representations(new)
        share = part.share(compiled)
        share.nodes += nodes
        share.indexes += map(seen.__getitem__, values)
        return True

    def _add_object(self, compiled: CompiledStep, node: Node, lineage: Sequence[Node] = ()) -> bool:
        step = compiled.step
        representation = next((each for each in step.representations if is_of(node, each.types)), None)
        if representation is None:
            return False
        keys = compiled.keys_for(representation.type_name)
        try:
            values = {TYPENAME: representation.type_name, **read_key(node, representation.key)}
            context_values = [read_context(lineage, variable) for variable in step.context]
        except UnusableInputError as unusable:
            self._give_up(node, keys, unusable)
            return False
        values[TYPENAME] = representation.type_name  # the key may hold the object's own
        failed = self._add_requirements(node, representation, values)
        if failed.issuperset(keys):
            return False
        if compiled.outgoing:
            compiled.outgoing.apply(values)
        reduced = self._without(compiled, failed)
        part = self._part(reduced, context_values)
        seen = part.seen.setdefault(None, {})
        index = seen.setdefault(repr(values), len(part.representations))
        if index == len(part.representations):
            part.representations.append(values)
        share = part.share(reduced)
        share.nodes.append(node)
        share.indexes.append(index)
        return True

    def _add_requirements(
        self, node: Node, representation: Representation, values: JsonObject
    ) -> frozenset[str]:
        """Returns the keys of the fields that cannot be asked for, as their inputs are unusable."""
        failed, read = [], set()
        for key, inputs in representation.requires.items():
            try:
                if inputs not in read:  # a field may stand under thousands of aliases
                    merge_objects(values, read_inputs(node, inputs))
                    read.add(inputs)
            except UnusableInputError as unusable:
                self._give_up(node, [key], unusable)
                failed.append(key)
        return frozenset(failed)

    def _without(self, compiled: CompiledStep, keys: frozenset[str]) -> CompiledStep:
        if keys and (compiled, keys) not in self._reduced:
            self._reduced[compiled, keys] = compiled.without(keys)
        return self._reduced[compiled, keys] if keys else compiled

    def _give_up(self, node: Node, keys: list[str], unusable: UnusableInputError) -> None:
        if fault := unusable.fault:
            add_failure(self._context, node, fault.error, keys, is_indirect=fault.is_indirect)
        elif unusable.is_null:
            add_nulls(self._context, node, keys)


def _by_form(compiled: CompiledStep, nodes: list[Node], others: list[Node]) -> list[tuple[Form, list[Node]]]:
    if compiled.form:
        return [(compiled.form, nodes)]
    groups: dict[str, list[Node]] = {}
    for node in nodes:
        name = node.get(TYPENAME)
        if type(name) is str and name in compiled.forms:
            groups.setdefault(name, []).append(node)
        else:
            others.append(node)
    return [(compiled.forms[name], alike) for name, alike in groups.items()]

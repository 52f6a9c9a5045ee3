"""This module holds one request's data as typed objects, for as long as nothing is amiss."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from itertools import chain, repeat
from typing import Any

from msgspec import Raw, Struct

from plait.executor.batches import Batch, BatchEntry, Batches, join_batch
from plait.executor.compiled_step import CompiledStep
from plait.executor.representations import UnusableInputError
from plait.executor.subgraph_responses import split_list
from plait.executor.typed.structs import encode
from plait.executor.typed.typed_plan import TypedField, TypedPlan, TypedStep, TypedTarget

# Any of these means that the data is not as the types expect. msgspec's own errors are `ValueError`s.
AMISS = (ValueError, KeyError, RecursionError, UnusableInputError)


# A group holds the objects of one type that a step fetches for, and the index of each one's result.
_Group = tuple[TypedTarget, list[Struct], list[int]]


class TypedObjects:
    """The typed objects are a tree like `ExecutionContext.data`. Their methods raise one of `AMISS`."""

    __slots__ = ("_in", "_plan", "_root")

    def __init__(self, plan: TypedPlan) -> None:
        self._plan = plan
        self._root = plan.root.types[0]()
        # This remembers the objects in each field, until a step adds new ones.
        self._in: dict[TypedField, list[Struct]] = {plan.root: [self._root]}

    def add_steps(self, steps: Sequence[CompiledStep], batches: Batches) -> list[CompiledStep]:
        """Adds ready steps to the batches, and returns those that have nothing to fetch.

        If it raises, it has added none of them.
        """
        idle, found = [], []
        for compiled in steps:
            if objects := self.targets(compiled):
                found.append(
                    (compiled, objects, _representations(self._plan.steps[compiled.step.id], objects))
                )
            else:
                idle.append(compiled)
        for compiled, objects, representations in found:
            join_batch(batches, compiled).entry(compiled).add(compiled, objects, representations)
        return idle

    def targets(self, compiled: CompiledStep) -> list[Struct]:
        """Returns the objects that a step fetches for, in the same order as the plain executor."""
        step = self._plan.steps[compiled.step.id]
        objects = self._objects_in(step.at)
        if len(step.targets) == len(step.at.types):
            return objects
        return [each for each in objects if type(each) in step.targets]

    def merge(self, batch: Batch, data: Mapping[str, Raw]) -> None:
        for entry in batch.entries.values():
            groups = self._groups_in(entry)
            if entry.is_entities:
                _merge_entities(groups, data[entry.slot.name], entry.count)
            else:
                for target, objects, indexes in groups:
                    target.assign(objects, [target.result.decode_root_fields(data, entry.slot.name)], indexes)
            for id_ in entry.targets:
                for field in self._plan.steps[id_].new_fields:
                    self._in.pop(field, None)

    def encode_response(self) -> bytes:
        """Finishes the objects that need it, beginning with the deepest, and encodes the tree."""
        root = self._root
        for field in self._plan.unfinished:
            if field.clear_helpers:
                self._clear_helpers(field)
            if field.converters and field.parent:
                self._convert(field, field.parent)
            elif field.converters:
                root = field.converters[type(root)](root)
        return encode({"data": root})

    def _clear_helpers(self, field: TypedField) -> None:
        objects = self._objects_in(field)
        for type_, clear in field.clear_helpers.items():
            clear(objects if len(field.types) == 1 else [each for each in objects if type(each) is type_])

    def _convert(self, field: TypedField, parent: TypedField) -> None:
        for each in self._objects_in(parent):
            if value := getattr(each, field.attribute, None):
                setattr(each, field.attribute, _converted(value, field.converters))

    def _groups_in(self, entry: BatchEntry) -> list[_Group]:
        groups = []
        for id_, targets in entry.targets.items():
            objects, typed = targets.nodes, self._plan.steps[id_].targets
            if len(typed) == 1:
                groups.append((typed[type(objects[0])], objects, targets.indexes))
                continue
            indexes = _by_type(objects, targets.indexes)
            groups += ((typed[each], own, indexes[each]) for each, own in _by_type(objects, objects).items())
        return groups

    def _objects_in(self, field: TypedField) -> list[Struct]:
        if field not in self._in:
            assert field.parent
            parents = self._objects_in(field.parent)
            # `filter` drops nulls, and the fields that other types lack or that no step has filled yet.
            values = filter(None, map(getattr, parents, repeat(field.attribute), repeat(None)))
            for _ in range(field.lists):
                values = filter(None, chain.from_iterable(values))
            self._in[field] = list(values)
        return self._in[field]


def _representations(step: TypedStep, objects: list[Struct]) -> Iterable[Hashable]:
    writer = step.targets[type(objects[0])].writer
    if writer is None:
        return [b""] * len(objects)
    if len(step.targets) == 1:
        return writer.write(objects)
    by_type = {
        type_: iter(own_writer.write(own))
        for type_, own in _by_type(objects, objects).items()
        if (own_writer := step.targets[type_].writer)
    }
    return [next(by_type[type(each)]) for each in objects]


def _merge_entities(groups: list[_Group], content: Raw, count: int) -> None:
    # If the objects need results of different types, each entity is decoded for those that need it.
    is_uniform = len(groups) == 1 or len({target.result for target, _, _ in groups}) == 1
    entities = groups[0][0].result.decode_entities(content) if is_uniform else split_list(content)
    if len(entities) != count:
        raise ValueError("The subgraph returned too few or too many entities.")
    for target, objects, indexes in groups:
        own = entities if is_uniform else {i: target.result.decode_entity(entities[i]) for i in set(indexes)}
        target.assign(objects, own, indexes)


def _by_type(objects: Iterable[Struct], values: Iterable[Any]) -> dict[type, list[Any]]:
    """Groups values by the type of the object that each belongs to."""
    groups: dict[type, list[Any]] = {}
    for each, value in zip(objects, values, strict=True):
        groups.setdefault(type(each), []).append(value)
    return groups


def _converted(value: Any, converters: Mapping[type, Callable[[Struct], Struct]]) -> Any:
    if convert := converters.get(type(value)):
        return convert(value)
    return [_converted(each, converters) for each in value] if type(value) is list else value

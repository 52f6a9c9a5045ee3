"""This module holds one request's data as typed objects, for as long as nothing is amiss."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import chain, repeat
from typing import Any

from msgspec import Raw, Struct

from plait.executor.batches import Batch, BatchEntry, Batches, join_batch
from plait.executor.compiled_step import CompiledStep
from plait.executor.representations import UnusableInputError
from plait.executor.subgraph_responses import split_list
from plait.executor.typed.structs import encode
from plait.executor.typed.typed_plan import ResultType, TypedPlan
from plait.planner.plan import Path, Step

# Any of these means that the data is not as the types expect. msgspec's own errors are `ValueError`s.
AMISS = (ValueError, KeyError, RecursionError, UnusableInputError)


# A group holds the objects of one type that a step fetches for, and the index of each one's result.
_Group = tuple[ResultType, list[Struct], list[int]]


class TypedObjects:
    """The typed objects are a tree like `ExecutionContext.data`. Their methods raise one of `AMISS`."""

    __slots__ = ("_at", "_plan", "_root")

    def __init__(self, plan: TypedPlan) -> None:
        self._plan = plan
        self._root = plan.fields[()].types[0]()
        # This remembers the objects at each path, until a step adds new ones.
        self._at: dict[Path, list[Struct]] = {(): [self._root]}

    def add_steps(self, steps: Sequence[CompiledStep], batches: Batches) -> list[CompiledStep]:
        """Adds ready steps to the batches, and returns those that have nothing to fetch.

        If it raises, it has added none of them.
        """
        idle, found = [], []
        for compiled in steps:
            if objects := self.targets(compiled):
                found.append((compiled, objects, self._representations(compiled.step, objects)))
            else:
                idle.append(compiled)
        for compiled, objects, representations in found:
            join_batch(batches, compiled).entry(compiled).add(compiled, objects, representations)
        return idle

    def targets(self, compiled: CompiledStep) -> list[Struct]:
        """Returns the objects that a step fetches for, in the same order as the plain executor."""
        step = compiled.step
        objects, types = self._objects_at(step.path), self._plan.steps[step.id].results
        if len(types) == len(self._plan.fields[step.path].types):
            return objects
        return [each for each in objects if type(each) in types]

    def merge(self, batch: Batch, data: Mapping[str, Raw]) -> None:
        for entry in batch.entries.values():
            groups = self._groups_in(entry)
            if entry.is_entities:
                _merge_entities(groups, data[entry.slot.name], entry.count)
            else:
                for result_type, objects, indexes in groups:
                    result_type.assign(
                        objects, [result_type.decode_root_fields(data, entry.slot.name)], indexes
                    )
            for id_ in entry.targets:
                for path in self._plan.steps[id_].new_paths:
                    self._at.pop(path, None)

    def encode_response(self) -> bytes:
        """Converts the objects that need it, beginning with the deepest, and encodes the tree."""
        for path, field in self._plan.converted_fields:
            for parent in self._objects_at(path[:-1]):
                if value := getattr(parent, field.attribute, None):
                    setattr(parent, field.attribute, _converted(value, field.converters))
        return encode({"data": _converted(self._root, self._plan.fields[()].converters)})

    def _representations(self, step: Step, objects: list[Struct]) -> Iterable[bytes]:
        writers = self._plan.steps[step.id].writers
        if not writers:
            return repeat(b"", len(objects))
        if len(writers) == 1:
            return writers[type(objects[0])].write(objects)
        by_type = {
            type_: iter(writers[type_].write(own)) for type_, own in _by_type(objects, objects).items()
        }
        return [next(by_type[type(each)]) for each in objects]

    def _groups_in(self, entry: BatchEntry) -> list[_Group]:
        groups = []
        for id_, targets in entry.targets.items():
            objects, results = targets.nodes, self._plan.steps[id_].results
            if len(results) == 1:
                groups.append((results[type(objects[0])], objects, targets.indexes))
                continue
            indexes = _by_type(objects, targets.indexes)
            groups += (
                (results[each], own, indexes[each]) for each, own in _by_type(objects, objects).items()
            )
        return groups

    def _objects_at(self, path: Path) -> list[Struct]:
        if path not in self._at:
            field = self._plan.fields[path]
            # `filter` drops nulls, and the fields that other types lack or that no step has filled yet.
            values = filter(
                None, map(getattr, self._objects_at(path[:-1]), repeat(field.attribute), repeat(None))
            )
            for _ in range(field.lists):
                values = filter(None, chain.from_iterable(values))
            self._at[path] = list(values)
        return self._at[path]


def _merge_entities(groups: list[_Group], content: Raw, count: int) -> None:
    # If the objects need results of different types, each entity is decoded for those that need it.
    is_uniform = len(groups) == 1 or len({result_type for result_type, _, _ in groups}) == 1
    entities = groups[0][0].decode_entities(content) if is_uniform else split_list(content)
    if len(entities) != count:
        raise ValueError("The subgraph returned too few or too many entities.")
    for result_type, objects, indexes in groups:
        own = entities if is_uniform else {i: result_type.decode_entity(entities[i]) for i in set(indexes)}
        result_type.assign(objects, own, indexes)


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

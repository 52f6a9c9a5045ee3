"""This module builds the types for a plan, by walking the steps' selections beside the response's shape."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import reduce
from graphlib import TopologicalSorter
from operator import or_
from typing import Any, NamedTuple

from msgspec import Struct

from plait.executor.compiled_step import fields_on
from plait.executor.representations import inputs_of
from plait.executor.typed.generated import assigner, clearer, converter
from plait.executor.typed.structs import (
    TYPE_NAME,
    StructField,
    filled_later,
    helper_type,
    is_comparable,
    leaf_type,
    one_of,
    representation_type,
    struct_type,
    wrapped,
)
from plait.executor.typed.typed_plan import (
    RepresentationWriter,
    ResultType,
    TypedField,
    TypedPlan,
    TypedStep,
    TypedTarget,
)
from plait.planner.plan import Field, Output, Path, Plan, Representation, Shape, Step
from plait.schemas.routes import TYPENAME

# These sizes in bytes were fitted with tracemalloc. The greatest takes some tens of milliseconds to build.
_TYPE_SIZE, _FIELD_SIZE, _MAX_SIZE = 4_000, 300, 3_000_000
# An object may have this many bytes of `__typename`, however little else it has.
_MAX_PADDING = 32


class UnsupportedPlanError(Exception):
    """This error says that a plan has a shape which only the plain executor runs."""


class _Source(NamedTuple):
    """A source is the step that writes one key of an object, with the fields that it selects for that key."""

    step: Step
    fields: list[Field]


class _Object(NamedTuple):
    """This describes the objects of one type at one path, which the step `creator` returns.

    `steps` are the later steps for these objects, each with the representation that it sends, if any.
    """

    path: Path
    type_name: str
    shape: Shape
    creator: Step | None
    sources: dict[str, _Source]
    steps: list[tuple[Step, Representation | None]]

    @property
    def outputs(self) -> Sequence[Output]:
        return self.shape.fields[self.type_name]


def build_types(plan: Plan) -> TypedPlan:
    """Raises `UnsupportedPlanError`."""
    _require(not plan.introspection and not any(step.context or step.renamed for step in plan.steps))
    _require(len(plan.steps) * _TYPE_SIZE <= _MAX_SIZE)
    return _TypeBuilder(plan).build()


class _TypeBuilder:
    """A type builder walks down from the root, and makes sure that exactly one step fills each field."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._fields: dict[Path, TypedField] = {(): TypedField()}
        self._steps = {step.id: TypedStep(self._fields[()]) for step in plan.steps}
        self._size = 0
        self._earlier = _earlier_steps(plan)
        self._steps_at: dict[Path, list[Step]] = {}
        for step in plan.steps:
            self._steps_at.setdefault(step.path, []).append(step)
        self._attributes: dict[str, str] = {}
        self._unions: dict[Hashable, Any] = {}
        self._results: dict[Hashable, ResultType] = {}
        self._flat_types: dict[Hashable, type[Struct]] = {}
        # These subgraphs are sent some representation that can be compared only as JSON text.
        self._sent_text: set[str] = set()

    def build(self) -> TypedPlan:
        self._union((), self._plan.shape, None, [])
        # A step that was not reached lies below a helper field, whose objects stay dicts.
        _require(all(path in self._fields for path in self._steps_at))
        for step in self._plan.steps:
            self._steps[step.id].at = self._fields[step.path]
            for target in self._steps[step.id].targets.values():
                if target.writer:
                    target.writer.as_structs = step.subgraph not in self._sent_text
        unfinished = [
            each for each in reversed(self._fields.values()) if each.clear_helpers or each.converters
        ]
        return TypedPlan(self._fields[()], self._steps, unfinished, self._size)

    def _union(self, path: Path, shape: Shape, creator: Step | None, selections: list[Field]) -> Any:
        """Returns the type for what one selection returns. A possible type that lacks a field is left out."""
        _require(bool(shape.type_name) or any(field.key == TYPENAME for field in selections))
        possible = (self._describe(path, name, shape, creator, selections) for name in shape.fields)
        whole = [each for each in possible if all(_is_filled(output, each) for output in each.outputs)]
        _require(bool(whole))
        return reduce(or_, [self._object_type(each, is_tagged=len(whole) > 1) for each in whole])

    def _describe(
        self, path: Path, type_name: str, shape: Shape, creator: Step | None, selections: list[Field]
    ) -> _Object:
        described = _Object(path, type_name, shape, creator, {}, [])
        if creator:
            _add_sources(described, creator, fields_on(selections, type_name))
        for step in self._steps_at.get(path, ()):
            sent = next((each for each in step.representations if _covers(each.types, type_name)), None)
            if sent or (not step.representations and _covers(step.types, type_name)):
                fields = fields_on(step.selections, sent.type_name) if sent else step.selections
                _add_sources(described, step, fields)
                described.steps.append((step, sent))
        return described

    def _object_type(self, described: _Object, is_tagged: bool) -> type[Struct]:
        _require(not _is_mostly_written_by_us(described.outputs))
        self._spend(len(described.sources))
        fetched = {key: self._fetched_field(described, key) for key in described.sources}
        fields = {
            key: each if described.sources[key].step is described.creator else filled_later(*each[:2])
            for key, each in fetched.items()
            if not (is_tagged and key == TYPENAME)
        }
        typed_field = self._fields[described.path]
        if _has_the_clients_names(described):
            shown = {each.name for each in described.outputs}
            helpers = [each for key, each in fields.items() if key not in shown]
            type_ = struct_type([*_in_response_order(described, fields), *helpers], described.type_name)
            if helpers:
                typed_field.clear_helpers[type_] = clearer(each.attribute for each in helpers)
        else:
            type_ = struct_type(fields.values(), described.type_name, is_tagged=is_tagged)
            typed_field.converters[type_] = self._converter(described.outputs)
        typed_field.types.append(type_)
        for step, sent in described.steps:
            self._add_step(described, type_, step, sent, fetched)
        return type_

    def _fetched_field(self, described: _Object, key: str) -> StructField:
        attribute = self._attributes.setdefault(key, f"f{len(self._attributes)}")
        step, fields = described.sources[key]
        if key == TYPENAME:
            _require(step is described.creator)  # A later one gives the true type of an @interfaceObject.
            return StructField(attribute, key, one_of([described.type_name]))
        output = next((each for each in described.outputs if each.key == key), None)
        if output is None:
            others = (each for outputs in described.shape.fields.values() for each in outputs)
            _require(not (fields[0].selections and any(each.key == key for each in others)))
            inputs = (each for _, sent in described.steps if sent for each in inputs_of(sent))
            return StructField(attribute, key, helper_type(next((e for e in inputs if e.key == key), None)))
        if output.shape is None:
            return StructField(attribute, key, wrapped(output.type, leaf_type(output)))
        path = (*described.path, key)
        typed_field = TypedField(self._fields[described.path], attribute, output.type.count("["))
        self._steps[step.id].new_fields.add(self._fields.setdefault(path, typed_field))
        # Types that share a field share what is below it, or nested interfaces would multiply the types.
        if (identity := (path, *map(id, fields))) not in self._unions:
            selections = [each for field in fields for each in field.selections]
            self._unions[identity] = self._union(path, output.shape, step, selections)
        return StructField(attribute, key, wrapped(output.type, self._unions[identity]))

    def _add_step(
        self,
        described: _Object,
        type_: type,
        step: Step,
        sent: Representation | None,
        fetched: Mapping[str, StructField],
    ) -> None:
        sources = described.sources
        read = [sources[each.key].step for each in inputs_of(sent) if each.key in sources] if sent else []
        _require(all(each.id in self._earlier[step.id] for each in (described.creator, *read) if each))
        own = tuple(each for each in fetched.values() if sources[each.name].step is step)
        if own not in self._results:
            self._spend(len(own))
            self._results[own] = ResultType(own)
        result, writer = self._results[own], self._writer(step, sent, fetched) if sent else None
        self._steps[step.id].targets[type_] = TypedTarget(result, assigner(result.attributes), writer)

    def _writer(
        self, step: Step, sent: Representation, fetched: Mapping[str, StructField]
    ) -> RepresentationWriter:
        inputs = inputs_of(sent)
        self._spend(len(inputs))
        fields = {key: each for key, each in fetched.items() if key != TYPENAME}
        is_flat = all(
            each.key in fields and not each.children and each.types in (None, sent.types) for each in inputs
        )
        if not (is_flat and all(is_comparable(each) and fields[each.key].type is not Any for each in inputs)):
            self._sent_text.add(step.subgraph)
        if not is_flat:
            return RepresentationWriter(sent, fields, None)
        # Steps share the type, so that their equal representations are equal structs.
        identity = (sent.type_name, tuple(dict.fromkeys(each.name for each in inputs)))
        if identity not in self._flat_types:
            self._flat_types[identity] = representation_type(*identity)
        return RepresentationWriter(sent, fields, self._flat_types[identity])

    def _converter(self, outputs: Sequence[Output]) -> Callable[[Struct], Struct]:
        self._spend(len(outputs))
        fields = (StructField(f"f{index}", output.name) for index, output in enumerate(outputs))
        attributes = [self._attributes[output.key] if output.key else TYPE_NAME for output in outputs]
        return converter(struct_type(fields, by_position=True), attributes)

    def _spend(self, fields: int) -> None:
        """Counts one more type towards the size of the typed plan."""
        self._size += _TYPE_SIZE + _FIELD_SIZE * fields
        _require(self._size <= _MAX_SIZE)


def _require(is_supported: bool) -> None:
    if not is_supported:
        raise UnsupportedPlanError


def _covers(types: frozenset[str] | None, type_name: str) -> bool:
    return types is None or type_name in types


def _earlier_steps(plan: Plan) -> dict[int, set[int]]:
    """Returns, for each step, all the steps that have surely finished when it starts."""
    depends_on = {step.id: step.depends_on for step in plan.steps}
    earlier: dict[int, set[int]] = {}
    for id_ in TopologicalSorter(depends_on).static_order():
        earlier[id_] = set(depends_on[id_]).union(*(earlier[each] for each in depends_on[id_]))
    return earlier


def _add_sources(described: _Object, step: Step, fields: Iterable[Field]) -> None:
    for field in fields:
        source = described.sources.setdefault(field.key, _Source(step, []))
        _require(source.step is step)  # Only the plain merger joins the halves of a split field.
        source.fields.append(field)


def _is_filled(output: Output, described: _Object) -> bool:
    return output.key in described.sources or (output.key is None and not output.denied)


def _is_mostly_written_by_us(outputs: Sequence[Output]) -> bool:
    """Only the plain executor counts what was not fetched, such as `__typename`, against the size limit."""
    written = sum(len(each.name) + (5 if each.key else 16) for each in outputs)
    return written > 2 * sum(len(each.key) + 5 for each in outputs if each.key) + _MAX_PADDING


def _has_the_clients_names(described: _Object) -> bool:
    """Returns whether these objects can hold each of the client's fields under the client's name for it."""
    if described.shape.type_name is None:
        return False  # The subgraph's `__typename` is needed here, and msgspec would always write it first.
    return all(
        each.key == each.name if each.key else each.name == TYPENAME or each.name not in described.sources
        for each in described.outputs
    )


def _in_response_order(described: _Object, fields: dict[str, StructField]) -> list[StructField]:
    name = described.type_name
    return [
        fields[output.key] if output.key else StructField(f"t{index}", output.name, one_of([name]), name)
        for index, output in enumerate(described.outputs)
    ]

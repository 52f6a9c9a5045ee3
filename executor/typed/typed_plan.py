"""A typed plan says, for one plan, how each step reads from the typed tree and writes into it."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from operator import attrgetter
from typing import Any, NamedTuple

from msgspec import Raw, Struct

from plait.executor.codec import dumps
from plait.executor.representations import inputs_of, read_key, read_requirements
from plait.executor.typed.generated import Objects, list_converter
from plait.executor.typed.structs import (
    TYPE_NAME,
    StructField,
    decoder,
    encode_lines,
    may_be_null,
    struct_type,
    wrapped,
)
from plait.planner.plan import Representation
from plait.schemas.routes import TYPENAME


class ResultType:
    """A result type decodes the fields that a step fetches for one object."""

    def __init__(self, fields: Sequence[StructField]) -> None:
        self._fields = fields
        self._type = struct_type(fields, by_position=True)
        self.attributes = [each.attribute for each in fields]

    @cached_property
    def decode_entities(self) -> Callable[[Raw], Any]:
        return decoder(wrapped("[Entity!]!", self._type))

    @cached_property
    def decode_entity(self) -> Callable[[Raw], Any]:
        return decoder(self._type)

    def decode_root_fields(self, data: Mapping[str, Raw], prefix: str) -> Struct:
        return self._type(*[decode(data[prefix + key]) for key, decode in self._field_decoders])

    @cached_property
    def _field_decoders(self) -> list[tuple[str, Callable[[Raw], Any]]]:
        return [(each.name, decoder(each.type)) for each in self._fields]


class RepresentationWriter:
    """A representation writer makes what an entity step sends for the objects of one type.

    `fields` are those that the objects have, by their keys in the tree. A representation without nested
    inputs has a `flat_type`. With `as_structs`, it is left to the batch to encode each distinct one.
    """

    def __init__(
        self,
        representation: Representation,
        fields: Mapping[str, StructField],
        flat_type: type[Struct] | None,
    ) -> None:
        inputs = inputs_of(representation)
        self._representation = representation
        self._attributes = {each.key: fields[each.key].attribute for each in inputs if each.key in fields}
        self._convert_all = None
        self.as_structs = False
        if flat_type:
            by_name = {each.name: self._attributes[each.key] for each in inputs}
            self._convert_all = list_converter(flat_type, by_name.values())
            self._never_null = [
                attrgetter(self._attributes[each.key])
                for each in inputs
                if (not each.nullable or each in representation.key) and may_be_null(fields[each.key].type)
            ]

    def write(self, objects: Sequence[Struct]) -> Sequence[Hashable]:
        """Raises `UnusableInputError` for an object that cannot be sent."""
        if self._convert_all is None:
            return list(self._write_one_by_one(objects))
        if self._never_null and any(None in map(get, objects) for get in self._never_null):
            list(self._write_one_by_one(objects))  # This raises if the null is one that cannot be sent.
        flat = self._convert_all(objects)
        return flat if self.as_structs else encode_lines(flat).splitlines()

    def _write_one_by_one(self, objects: Sequence[Struct]) -> Iterator[bytes]:
        """Leaves nested inputs, and the rules for nulls, to the plain executor's reader."""
        for each in objects:
            node = {key: getattr(each, attribute) for key, attribute in self._attributes.items()}
            node[TYPENAME] = getattr(each, TYPE_NAME)
            values = read_key(node, self._representation)
            for unusable in read_requirements(node, self._representation, values).values():
                raise unusable
            yield dumps(values)


@dataclass(slots=True, eq=False)
class TypedField:
    """A typed field is a field of the response that holds objects, in `attribute` and so many `lists` deep.

    Its `parent` holds the objects that have it, unless it is the root. Some objects cannot be encoded as
    they stand. Where only helper fields are in the way, `clear_helpers` unsets them. For each other such
    type, `converters` has a function that makes the response's object from it.
    """

    parent: TypedField | None = None
    attribute: str = ""
    lists: int = 0
    types: list[type] = field(default_factory=list)
    clear_helpers: dict[type, Callable[[Objects], None]] = field(default_factory=dict)
    converters: dict[type, Callable[[Struct], Struct]] = field(default_factory=dict)


class TypedTarget(NamedTuple):
    """A typed target says how one step treats the objects of one type. A root step has no `writer`."""

    result: ResultType
    assign: Callable[[Objects, Any, Sequence[int]], None]
    writer: RepresentationWriter | None


@dataclass(slots=True)
class TypedStep:
    """A typed step fetches for the objects in the field `at`, and has a target for each of their types.

    `new_fields` are those in which it adds objects to the tree.
    """

    at: TypedField
    targets: dict[type, TypedTarget] = field(default_factory=dict)
    new_fields: set[TypedField] = field(default_factory=set)


@dataclass(slots=True)
class TypedPlan:
    """A typed plan holds the field that is the `root`, and the typed steps by their ids.

    `unfinished` are the fields whose objects need work before they are encoded, each before its parent.
    `size` is about how many bytes of memory the plan takes.
    """

    root: TypedField
    steps: dict[int, TypedStep]
    unfinished: list[TypedField]
    size: int

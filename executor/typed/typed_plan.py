"""A typed plan says, for one plan, how each step reads from the typed tree and writes into it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from operator import attrgetter
from typing import Any

from msgspec import Raw, Struct

from plait.executor.codec import dumps
from plait.executor.representations import inputs_of, read_key, read_requirements
from plait.executor.typed.structs import TYPE_NAME, StructField, decoder, encode_lines, struct_type, wrapped
from plait.planner.plan import Path, Representation
from plait.schemas.routes import TYPENAME


class ResultType:
    """A result type decodes the fields that a step fetches for one object, and assigns them to objects."""

    def __init__(self, fields: Sequence[StructField]) -> None:
        self._fields = fields
        self._type = struct_type(fields, by_position=True)
        self.assign = _assigner(tuple(each.attribute for each in fields))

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


@lru_cache(maxsize=256)
def _assigner(attributes: tuple[str, ...]) -> Callable[[Sequence[Struct], Any, Sequence[int]], None]:
    """Returns a function that copies `results[index]` into each object.

    It is generated, which is twice as fast as `setattr`. Only our numbered attributes enter its source.
    """
    copies = "".join(f"; target.{attribute} = result.{attribute}" for attribute in attributes)
    source = f"""def assign(objects, results, indexes):
        for target, index in zip(objects, indexes, strict=True):
            result = results[index]{copies}"""
    namespace: dict[str, Any] = {}
    exec(source, namespace)
    assign: Callable[[Sequence[Struct], Any, Sequence[int]], None] = namespace["assign"]
    return assign


class RepresentationWriter:
    """A representation writer encodes what an entity step sends for the objects of one type.

    `attributes` gives the attribute for each key of the tree that those objects have.
    """

    def __init__(self, representation: Representation, attributes: Mapping[str, str]) -> None:
        inputs = inputs_of(representation)
        self._representation = representation
        self._attributes = {each.key: attributes[each.key] for each in inputs if each.key in attributes}
        self._flat_type: type[Struct] | None = None
        if all(each.key in attributes and not each.children for each in inputs) and all(
            each.types in (None, representation.types) for each in inputs
        ):
            by_name = {each.name: attributes[each.key] for each in inputs}
            fields = (StructField(f"f{index}", name) for index, name in enumerate(by_name))
            self._flat_type = struct_type(fields, representation.type_name, is_tagged=True, by_position=True)
            self._getters = [attrgetter(attribute) for attribute in by_name.values()]
            self._strict_getters = [
                attrgetter(attributes[each.key])
                for each in inputs
                if not each.nullable or each in representation.key
            ]

    def write(self, objects: Sequence[Struct]) -> list[bytes]:
        """Raises `UnusableInputError` for an object that cannot be sent."""
        if self._flat_type:
            lines = encode_lines(map(self._flat_type, *[map(get, objects) for get in self._getters]))
            if b"null" not in lines or not any(None in map(get, objects) for get in self._strict_getters):
                return lines.splitlines()
        return list(self._write_one_by_one(objects))

    def _write_one_by_one(self, objects: Sequence[Struct]) -> Iterator[bytes]:
        """Leaves nested inputs, and the rules for nulls, to the plain executor's reader."""
        for each in objects:
            node = {key: getattr(each, attribute) for key, attribute in self._attributes.items()}
            node[TYPENAME] = getattr(each, TYPE_NAME)
            values = read_key(node, self._representation)
            for unusable in read_requirements(node, self._representation, values).values():
                raise unusable
            yield dumps(values)


@dataclass(slots=True)
class TypedStep:
    """A typed step has a result type for each type of object that it fetches for.

    An entity step has a representation writer for each of them too. `new_paths` are the paths at which
    the step adds objects to the tree.
    """

    results: dict[type, ResultType] = field(default_factory=dict)
    writers: dict[type, RepresentationWriter] = field(default_factory=dict)
    new_paths: set[Path] = field(default_factory=set)


@dataclass(slots=True)
class TypedField:
    """A typed field is a field of the response that holds objects, in `attribute` and so many `lists` deep.

    An object that has helper fields, or whose keys differ from the client's names, cannot be encoded as it
    stands. For each such type, `converters` has a function that makes the response's object from it.
    """

    attribute: str
    lists: int
    types: list[type] = field(default_factory=list)
    converters: dict[type, Callable[[Struct], Struct]] = field(default_factory=dict)


@dataclass
class TypedPlan:
    """A typed plan holds the typed fields by their paths, and the typed steps by their ids.

    `size` is about how many bytes of memory it takes.
    """

    fields: dict[Path, TypedField]
    steps: dict[int, TypedStep]
    size: int = 0

    @cached_property
    def converted_fields(self) -> list[tuple[Path, TypedField]]:
        """These are the fields below the root that have converters, each before the fields above it."""
        return [(path, each) for path, each in reversed(self.fields.items()) if path and each.converters]

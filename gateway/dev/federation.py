"""This module tells the schema browser what introspection cannot: who serves each field, and by which keys.

It starts from one caller's introspection, and names no type or field that is missing there. Whatever hides a
field from introspection, be it a contract, a guard or a hook, thereby hides it here too.
"""

from __future__ import annotations

from collections.abc import Iterator

from graphql import get_introspection_query

from plait.gateway.messages import JsonObject
from plait.schemas import Supergraph
from plait.schemas.field_sets import FieldPath, FieldSet, Segment, print_field_set
from plait.schemas.literals import named_type
from plait.schemas.types import CompositeType, FieldDefinition, JoinField

INTROSPECTION_QUERY = get_introspection_query(
    specified_by_url=True,
    directive_is_repeatable=True,
    schema_description=True,
    input_value_deprecation=True,
    one_of=True,
)


def describe_federation(supergraph: Supergraph, schema: JsonObject) -> JsonObject:
    """Describes the subgraphs behind `schema`, which is the `__schema` that a caller was answered with."""
    visible = _VisibleGraph(supergraph, schema)
    return {
        "subgraphs": [name for name in supergraph.subgraphs if name in visible.subgraphs],
        "types": [visible.describe(supergraph.types[name]) for name in visible.fields],
    }


class _VisibleGraph:
    """The visible graph is the part of a supergraph that one caller's introspection shows."""

    def __init__(self, supergraph: Supergraph, schema: JsonObject) -> None:
        self._types = supergraph.types
        self.fields: dict[str, dict[str, FieldDefinition]] = {}
        for shown in schema["types"]:
            if type_ := self._types.get(shown["name"]):
                names = (field["name"] for field in shown.get("fields") or ())
                self.fields[type_.name] = {name: type_.fields[name] for name in names if name in type_.fields}
        # A subgraph is hidden along with its fields, unless it also adds a visible one.
        contributors = {each for name in self.fields for each in self._contributors(self._types[name])}
        self.subgraphs = contributors | (supergraph.subgraphs.keys() - set(self._serving_hidden_fields()))

    def describe(self, type_: CompositeType) -> JsonObject:
        return {
            "name": type_.name,
            "subgraphs": [
                {"name": name, "keys": [self._print(type_.name, key) for key in type_.keys.get(name, ())]}
                for name in type_.subgraphs
                if name in self.subgraphs
            ],
            "fields": [
                {"name": name, "subgraphs": list(self._sources(type_, field))}
                for name, field in self.fields[type_.name].items()
            ],
        }

    def _contributors(self, type_: CompositeType) -> Iterator[str]:
        """Yields the subgraphs that add a visible field. One that only repeats a key adds nothing."""
        in_keys = {path[0].name for keys in type_.keys.values() for key in keys for path in key}
        for name, field in self.fields[type_.name].items():
            serving = _serving(field)
            if name not in in_keys or len(serving) == 1:
                yield from serving

    def _serving_hidden_fields(self) -> Iterator[str]:
        for type_ in self._types.values():
            for name in type_.fields.keys() - self.fields.get(type_.name, {}).keys():
                yield from _serving(type_.fields[name])

    def _sources(self, type_: CompositeType, field: FieldDefinition) -> Iterator[JsonObject]:
        for subgraph, joined in _serving(field).items():
            if subgraph in self.subgraphs:
                notes = {
                    "requires": self._print(type_.name, joined.requires),
                    "provides": self._print(named_type(field.type), joined.provides),
                }
                yield {"name": subgraph} | {name: fields for name, fields in notes.items() if fields}

    def _print(self, type_name: str, field_set: FieldSet) -> str:
        """Prints the visible paths of a field set, and one ellipsis for all the others.

        Arguments are left out, since they and their values can be hidden too.
        """
        paths = [path for path in field_set if self._shows(type_name, path)]
        bare = dict.fromkeys(tuple(Segment(segment.name) for segment in path) for path in paths)
        return f"{print_field_set(tuple(bare))}{' …' if len(paths) < len(field_set) else ''}".lstrip()

    def _shows(self, type_name: str, path: FieldPath) -> bool:
        for segment in (segment for segment in path if segment.name != "__typename"):
            type_name = segment.conditions[-1] if segment.conditions else type_name
            field = self.fields.get(type_name, {}).get(segment.name)
            if field is None:
                return False
            type_name = named_type(field.type)
        return True


def _serving(field: FieldDefinition) -> dict[str, JoinField]:
    return {name: joined for name, joined in field.subgraphs.items() if not joined.external}

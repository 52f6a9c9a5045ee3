"""This module turns a source schema into the federation subgraph that means the same."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from plait.schemas.composition.problems import CompositionError, Problem
from plait.schemas.composition.sdl.field_set_parser import field_set_faults
from plait.schemas.composition.sdl.model import Kind, Member, Schema, TypeDef, Use
from plait.schemas.composition.source_schemas.input_values import as_field_set
from plait.schemas.composition.source_schemas.internal import (
    referenced_types,
    remove_internal,
    remove_unused_inputs,
)
from plait.schemas.composition.source_schemas.lookup_fields import find_lookups
from plait.schemas.composition.source_schemas.requirements import take_requirements
from plait.schemas.composition.subgraphs.subgraph import Subgraph, mark_fields, picks_of
from plait.schemas.field_sets import parse_field_set
from plait.schemas.lookups import Lookup, Path


def convert_source_schema(subgraph: Subgraph) -> None:
    """Turns lookups into keys and `@require` into requirements. Raises `CompositionError`."""
    schema = subgraph.schema
    referenced = referenced_types(schema)
    problems: list[Problem] = []
    lookups = find_lookups(schema, problems)
    problems += remove_internal(subgraph)
    if not problems:
        problems += take_requirements(subgraph)
    if problems:
        raise CompositionError(problems)
    remove_unused_inputs(subgraph, referenced)
    subgraph.lookups = [lookup for lookup in lookups if lookup.type in schema.types]
    _make_keys_references(schema)
    for lookup in subgraph.lookups:
        if schema.kind_of(lookup.type) is Kind.OBJECT:
            _add_key(schema, lookup)
    _resolve_key_fields(schema)


def relate_source_schemas(subgraphs: Sequence[Subgraph]) -> None:
    """Finishes the conversion where it depends on the other subgraphs."""
    _add_interface_keys(subgraphs)
    by_name = {subgraph.name: subgraph for subgraph in subgraphs}
    for subgraph in (subgraph for subgraph in subgraphs if subgraph.is_plain):
        for type_ in subgraph.schema.types_of(Kind.OBJECT):
            for field in type_.members.values():
                _shorten_overrides(field, by_name)


def _shorten_overrides(field: Member, subgraphs: Mapping[str, Subgraph]) -> None:
    """Turns a chain of `@override`s into one, since federation lets a field move only once."""
    use = field.first("override")
    while use and "label" not in use.arguments and (between := subgraphs.get(use.arguments["from"])):
        old = between.schema.member(field.parent.name, field.name)
        earlier = old and old.first("override")
        if not old or not earlier or old.used or field.subgraph in (between.name, earlier.arguments["from"]):
            return
        del old.parent.members[old.name]
        between.required.pop(old, None)
        use.arguments["from"] = earlier.arguments["from"]


def _add_interface_keys(subgraphs: Sequence[Subgraph]) -> None:
    """Makes a lookup that returns an interface a key of it, where an `@interfaceObject` needs one.

    Such a key binds its subgraph to know every implementation, so no other interface gets one.
    """
    objects = (type_ for subgraph in subgraphs for type_ in subgraph.schema.types_of(Kind.OBJECT))
    needed = {type_.name for type_ in objects if type_.first("interfaceObject")}
    for subgraph in subgraphs:
        interfaces = {type_.name for type_ in subgraph.schema.types_of(Kind.INTERFACE)}
        subgraph.lookups = [one for one in subgraph.lookups if one.type not in interfaces - needed]
        for lookup in (one for one in subgraph.lookups if one.type in interfaces):
            _add_key(subgraph.schema, lookup)
            mark_fields(subgraph)


def _make_keys_references(schema: Schema) -> None:
    """Copies each interface's keys to its implementations, and marks all keys as not resolvable.

    In a source schema, a key only identifies an entity. It takes a lookup to fetch one.
    """
    for interface in schema.types_of(Kind.INTERFACE):
        for type_ in schema.possible_types(interface):
            for key in interface.all("key"):
                if not any(
                    _paths(schema, type_, own) == _paths(schema, type_, key) for own in type_.all("key")
                ):
                    type_.uses.append(_key(key.arguments["fields"], type_))
        interface.discard("key")
    for type_ in schema.types_of(Kind.OBJECT):
        for key in type_.all("key"):
            key.arguments["resolvable"] = False


def _add_key(schema: Schema, lookup: Lookup) -> None:
    type_ = schema.types[lookup.type]
    same = [key for key in type_.all("key") if _paths(schema, type_, key) == set(lookup.key)]
    for key in same:
        key.arguments.pop("resolvable", None)
    if not same:
        type_.uses.append(_key(as_field_set(lookup.key), type_))


def _resolve_key_fields(schema: Schema) -> None:
    """Takes `@external` off key fields, since a source schema returns them although it may mark them so."""
    for type_ in schema.types_of(Kind.OBJECT):
        for pick in (pick for key in type_.all("key") for pick in picks_of(schema, key, type_)):
            if pick.field and not pick.outer:
                pick.field.discard("external")


def _key(fields: str, type_: TypeDef) -> Use:
    return Use(
        name="key", meaning="key", arguments={"fields": fields}, subgraph=type_.subgraph, line=type_.line
    )


def _paths(schema: Schema, type_: TypeDef, key: Use) -> set[Path]:
    """Returns the paths of a key. A broken key has none, and federation's rules report it."""
    fields = key.arguments["fields"]
    if not isinstance(fields, str) or any(field_set_faults(schema, type_, fields)):
        return set()
    return {tuple(segment.name for segment in path) for path in parse_field_set(fields)}

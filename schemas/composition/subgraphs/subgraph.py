"""This module holds a subgraph as composition sees it, and works out what directives mean for its fields."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from plait.schemas.composition.sdl.field_set_parser import Pick, field_set_faults, picks, with_implementations
from plait.schemas.composition.sdl.model import WITH_FIELDS, Element, Kind, Member, Schema, TypeDef, Use
from plait.schemas.composition.subgraphs.contexts import context_types, split_context
from plait.schemas.links import APOLLO_SPECS, Link, find_link
from plait.schemas.lookups import InputValue, Lookup


@dataclass(frozen=True)
class SubgraphSource:
    """A subgraph source is the input to composition: a name, the URL that the gateway calls, and a schema.

    `renamed` maps a type's name in `sdl` to the name that the server has for it, where the two differ.
    One that `is_plain` has no `_entities`, and is read as a source schema whatever directives it uses.
    """

    name: str
    url: str
    sdl: str = field(repr=False)
    renamed: Mapping[str, str] = field(default_factory=dict, kw_only=True, hash=False)
    is_plain: bool = field(default=False, kw_only=True)


@dataclass(eq=False)
class Subgraph:
    """This class is a subgraph whose text has been read into a schema and its links.

    One that `is_plain` is a source schema. It has `lookups`, `required` arguments by field, and input types
    that were removed because only the gateway uses them.
    """

    name: str
    url: str
    schema: Schema
    links: list[Link]
    renamed: Mapping[str, str] = field(default_factory=dict)
    is_plain: bool = False
    lookups: list[Lookup] = field(default_factory=list)
    required: dict[Member, tuple[InputValue, ...]] = field(default_factory=dict)
    removed_types: dict[str, TypeDef] = field(default_factory=dict)

    @cached_property
    def federation(self) -> Link | None:
        """This is the link to Federation 2. A subgraph without one is written for Federation 1."""
        return find_link(self.links, f"{APOLLO_SPECS}/federation")

    def applied(self, *meanings: str) -> list[tuple[Use, Element]]:
        """Returns each use of some directives, with its element.

        Call it only once the subgraph is upgraded.
        """
        return [pair for meaning in meanings for pair in self._applied.get(meaning, ())]

    def applied_to_members(self, *meanings: str) -> list[tuple[Use, Member]]:
        return [(use, element) for use, element in self.applied(*meanings) if isinstance(element, Member)]

    @cached_property
    def _applied(self) -> dict[str | None, list[tuple[Use, Element]]]:
        index: dict[str | None, list[tuple[Use, Element]]] = {}
        for element in self.schema.elements():
            for use in element.uses:
                index.setdefault(use.meaning, []).append((use, element))
        return index


def field_set_parent(schema: Schema, use: Use, element: Element) -> TypeDef:
    """Returns the type that a `@key`, `@requires` or `@provides` on `element` selects from."""
    if not isinstance(element, Member):
        return schema.types[element.name]
    return schema.types[element.named_type if use.meaning == "provides" else element.parent.name]


def picks_of(schema: Schema, use: Use, element: Element) -> list[Pick]:
    return picks(schema, field_set_parent(schema, use, element), use.arguments.get("fields"))


def is_resolvable(key: Use) -> bool:
    return key.arguments.get("resolvable") is not False


def is_extension_key(key: Use, type_: TypeDef) -> bool:
    return bool(key.part or type_.first("extends"))


def mark_fields(subgraph: Subgraph) -> None:
    """Works out which fields are external, provided, shareable, or needed by the subgraph itself."""
    schema = subgraph.schema
    types = schema.types_of(*WITH_FIELDS)
    for type_ in types:
        all_external = bool(subgraph.federation and type_.first("external"))
        shared_parts = {use.part for use in type_.all("shareable")}
        for member in type_.members.values():
            member.external = all_external or bool(member.first("external"))
            member.shareable = member.part in shared_parts or bool(member.first("shareable"))
            member.provided = member.used = False
    for type_ in types:
        for key in type_.all("key"):
            _mark_key(schema, key, type_)
    for type_ in types:
        for member in type_.members.values():
            for use in (*member.all("requires"), *member.all("provides")):
                _mark_selected(schema, use, member)
    for member in (*_read_from_contexts(schema, types), *_implementing_fields(schema, types)):
        member.used = True


def _mark_key(schema: Schema, key: Use, type_: TypeDef) -> None:
    for pick in picks_of(schema, key, type_):
        for member in with_implementations(schema, pick):
            member.used = member.shareable = True
        # Federation 1 had extensions mark their keys @external, though the subgraph does resolve them.
        if pick.field and pick.field.first("external") and is_extension_key(key, type_):
            pick.field.external = False
    fields = key.arguments.get("fields")
    if not isinstance(fields, str) or any(field_set_faults(schema, type_, fields)):
        # The broken key is reported elsewhere. It may mean any field, so none is blamed for being shared.
        for member in type_.members.values():
            member.shareable = True


def _mark_selected(schema: Schema, use: Use, field: Member) -> None:
    for pick in picks_of(schema, use, field):
        for member in with_implementations(schema, pick):
            member.used = True
            if use.meaning == "provides" and member.external:
                member.provided = member.shareable = True


def _read_from_contexts(schema: Schema, types: list[TypeDef]) -> Iterator[Member]:
    arguments = (one for type_ in types for field in type_.members.values() for one in field.members.values())
    for use in filter(None, (argument.first("fromContext") for argument in arguments)):
        context, selection = split_context(use)
        for type_ in context_types(schema, context):
            for pick in picks(schema, type_, selection):
                yield from with_implementations(schema, pick)


def _implementing_fields(schema: Schema, types: list[TypeDef]) -> Iterator[Member]:
    for type_ in types:
        for interface in type_.interfaces if type_.kind is Kind.OBJECT else ():
            yield from filter(None, map(type_.members.get, schema.types[interface].members))

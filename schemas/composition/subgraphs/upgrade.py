"""This module rewrites Federation 1 subgraphs to say in Federation 2 what they meant.

Federation 1 ignored misplaced directives, marked an extension's keys `@external`, and let subgraphs share
fields without saying so.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from graphql import SelectionSetNode, print_ast

from plait.schemas.composition.problems import Problem, problem
from plait.schemas.composition.sdl.field_set_parser import Pick, field_set_faults, picks, with_implementations
from plait.schemas.composition.sdl.model import (
    COMPOSITE,
    WITH_FIELDS,
    Kind,
    Member,
    Schema,
    TypeDef,
    Use,
    is_root,
)
from plait.schemas.composition.sdl.values import EnumLiteral
from plait.schemas.composition.subgraphs.subgraph import Subgraph, field_set_parent, mark_fields, picks_of


@dataclass(frozen=True)
class _Declaration:
    """A declaration is a record of what one subgraph said of a type before any subgraph was upgraded."""

    subgraph: str
    defined: bool
    first_key: list[str]
    resolved: set[str]
    tags: list[tuple[str, Any]]


def upgrade_subgraphs(subgraphs: Sequence[Subgraph]) -> list[Problem]:
    old = [subgraph for subgraph in subgraphs if not subgraph.federation]
    if not old:
        return []
    problems = list(_interface_objects_have_real_keys(subgraphs, old))
    for subgraph in old:
        _spell_field_sets_as_text(subgraph.schema)
    declarations: dict[str, list[_Declaration]] = {}
    for subgraph in subgraphs:
        for type_ in subgraph.schema.types_of(*WITH_FIELDS):
            declarations.setdefault(type_.name, []).append(_declaration(subgraph.schema, type_))
    for subgraph in old:
        problems += _upgrade(subgraph, declarations)
    return problems


def _upgrade(subgraph: Subgraph, declarations: dict[str, list[_Declaration]]) -> Iterator[Problem]:
    schema = subgraph.schema
    others = {
        type_: [other for other in declarations[type_.name] if other.subgraph != subgraph.name]
        for type_ in schema.types_of(*WITH_FIELDS)
    }
    for type_ in others:
        _drop_ignored_directives(schema, type_)
        if not type_.defined or type_.first("extends"):
            yield from _extension_has_base(type_, others[type_])
            _turn_into_definition(schema, type_, others[type_])
    for type_ in others:
        _keep_only_external_selections(schema, type_)
        _share_fields(type_, others[type_])
        _drop_repeated_tags(type_, others[type_])
    mark_fields(subgraph)
    yield from _drop_unused_externals(schema)


def _declaration(schema: Schema, type_: TypeDef) -> _Declaration:
    key = type_.first("key")
    fields = type_.members.values()
    return _Declaration(
        subgraph=type_.subgraph,
        defined=type_.defined,
        first_key=_own_fields(schema, key, type_) if key else [],
        resolved={field.name for field in fields if field.provided or not field.external},
        tags=[
            (field.name, tag.arguments)
            for field in fields
            if not field.first("external")
            for tag in field.all("tag")
        ],
    )


def _own_fields(schema: Schema, key: Use, type_: TypeDef) -> list[str]:
    return [pick.field.name for pick in picks_of(schema, key, type_) if pick.field and pick.parent is type_]


def _spell_field_sets_as_text(schema: Schema) -> None:
    for element in schema.elements():
        for use in element.uses:
            fields = use.arguments.get("fields") if use.meaning in ("key", "requires", "provides") else None
            if isinstance(fields, EnumLiteral):
                use.arguments["fields"] = str(fields)
            elif isinstance(fields, list) and all(isinstance(name, str) for name in fields):
                use.arguments["fields"] = " ".join(map(str, fields))


def _drop_ignored_directives(schema: Schema, type_: TypeDef) -> None:
    type_.discard("key" if type_.kind is Kind.INTERFACE else "external")
    for field in type_.members.values():
        if type_.kind is Kind.INTERFACE:
            field.discard("external", "provides", "requires")
        elif schema.kind_of(field.named_type) not in COMPOSITE:
            field.discard("provides")


def _extension_has_base(type_: TypeDef, others: list[_Declaration]) -> Iterator[Problem]:
    if not is_root(type_) and not any(other.defined for other in others):
        yield extension_with_no_base(type_)


def extension_with_no_base(type_: TypeDef) -> Problem:
    message = f"{type_} is extended here, but no subgraph defines it. Make this a definition, or add one."
    return problem("EXTENSION_WITH_NO_BASE", message, type_)


def _turn_into_definition(schema: Schema, type_: TypeDef, others: list[_Declaration]) -> None:
    keys = [_own_fields(schema, key, type_) for key in type_.all("key")]
    for key in keys or [other.first_key for other in others]:
        for field in filter(None, map(type_.members.get, key)):
            field.discard("external")
    type_.defined = True
    for use in type_.uses:
        use.part = 0
    for field in type_.members.values():
        field.part = 0


def _keep_only_external_selections(schema: Schema, type_: TypeDef) -> None:
    for field in type_.members.values():
        for use in (*field.all("requires"), *field.all("provides")):
            parent, text = field_set_parent(schema, use, field), use.arguments.get("fields")
            if not isinstance(text, str) or any(field_set_faults(schema, parent, text)):
                continue
            selected = picks(schema, parent, text)
            kept = _external_selections(schema, selected, None)
            if not kept.selections:
                field.uses.remove(use)
            elif kept.selections != tuple(pick.node for pick in selected if pick.outer is None):
                use.arguments["fields"] = " ".join(line.strip() for line in print_ast(kept).split("\n")[1:-1])


def _external_selections(schema: Schema, selected: list[Pick], outer: Pick | None) -> SelectionSetNode:
    kept = []
    for pick in selected:
        if pick.outer is not outer:
            continue
        node: Any = pick.node
        if any(field.first("external") for field in with_implementations(schema, pick)):
            kept.append(node)
        elif (inner := _external_selections(schema, selected, pick)).selections:
            kept.append(replace(node, selection_set=inner))
    return SelectionSetNode(selections=tuple(kept))


def _share_fields(type_: TypeDef, others: list[_Declaration]) -> None:
    if type_.kind is not Kind.OBJECT or type_.name == "Subscription" or not others:
        return
    sharers: list[TypeDef | Member] = [type_]
    if type_.first("key") or is_root(type_):
        fields = type_.members.values()
        sharers = [field for field in fields if any(field.name in other.resolved for other in others)]
    for sharer in sharers:
        if not sharer.first("shareable"):
            sharer.uses.append(Use(name="shareable", meaning="shareable"))


def _drop_repeated_tags(type_: TypeDef, others: list[_Declaration]) -> None:
    for field in type_.members.values():
        for tag in field.all("tag") if field.first("external") else ():
            if any((field.name, tag.arguments) in other.tags for other in others):
                field.uses.remove(tag)


def _drop_unused_externals(schema: Schema) -> Iterator[Problem]:
    for type_ in schema.types_of(Kind.OBJECT):
        kept = {name: field for name, field in type_.members.items() if field.used or not field.external}
        if kept or type_.name == "Query":
            type_.members = kept
        elif is_root(type_) or type_.first("key") or _is_referenced(schema, type_.name):
            message = (
                f"{type_} has only @external fields that nothing uses. Name them in a @key, or add others."
            )
            yield problem("TYPE_WITH_ONLY_UNUSED_EXTERNAL", message, type_)
            for field in type_.members.values():
                field.used = True  # One report is enough.
        else:
            del schema.types[type_.name]


def _is_referenced(schema: Schema, name: str) -> bool:
    return any(
        name in type_.union_members or any(field.named_type == name for field in type_.members.values())
        for type_ in schema.types.values()
    )


def _interface_objects_have_real_keys(
    subgraphs: Sequence[Subgraph], old: list[Subgraph]
) -> Iterator[Problem]:
    stand_ins = {
        type_.name: type_
        for subgraph in subgraphs
        if subgraph.federation
        for type_ in subgraph.schema.types_of(Kind.OBJECT)
        if type_.first("interfaceObject")
    }
    for subgraph in old:
        for interface in subgraph.schema.types_of(Kind.INTERFACE):
            if (key := interface.first("key")) and (stand_in := stand_ins.get(interface.name)):
                yield problem(
                    "INTERFACE_OBJECT_USAGE_ERROR",
                    f'{interface} is an @interfaceObject in "{stand_in.subgraph}", but Federation 1 does not '
                    "resolve the @key of an interface. Link federation v2.3 or later here.",
                    key,
                    stand_in,
                )

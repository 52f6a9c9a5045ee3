"""This module checks that the API schema is still valid once everything `@inaccessible` is removed."""

from __future__ import annotations

from collections.abc import Iterator

from plait.schemas.composition.problems import Problem, problem
from plait.schemas.composition.sdl.model import WITH_FIELDS, Element, Kind, Member, Schema, TypeDef
from plait.schemas.composition.sdl.values import members_in
from plait.schemas.composition.specs import BUILT_IN


def inaccessible_problems(schema: Schema) -> Iterator[Problem]:
    for element in schema.elements():
        if isinstance(element, TypeDef):
            yield from query_is_visible(element)
            yield from visible_types_have_visible_children(element, schema)
        elif isinstance(element, Member):
            yield from features_hide_nothing(element)
            if _is_visible(element):
                yield from visible_members_have_visible_types(element, schema)
                yield from defaults_are_visible(element, schema)
            elif element.first("inaccessible") and _is_visible(element.parent):
                yield from required_inputs_are_visible(element, schema)
                yield from visible_interfaces_are_implemented_visibly(element, schema)


def query_is_visible(type_: TypeDef) -> Iterator[Problem]:
    if type_.name == "Query" and (mark := type_.first("inaccessible")):
        message = "Query cannot be hidden. Put @inaccessible on its fields instead."
        yield problem("QUERY_ROOT_TYPE_INACCESSIBLE", message, mark)


def visible_types_have_visible_children(type_: TypeDef, schema: Schema) -> Iterator[Problem]:
    children = schema.possible_types(type_) if type_.kind is Kind.UNION else [*type_.members.values()]
    marks = [mark for child in children if (mark := child.first("inaccessible"))]
    if marks and len(marks) == len(children) and _is_visible(type_):
        message = f"Everything in {type_} is @inaccessible. Hide the type too, or show some of it."
        yield problem("ONLY_INACCESSIBLE_CHILDREN", message, *marks)


def features_hide_nothing(member: Member) -> Iterator[Problem]:
    if (mark := member.first("inaccessible")) and _definition_of(member).linked:
        message = f"{member} belongs to a linked feature, which clients never see. Remove @{mark.name}."
        yield problem("DISALLOWED_INACCESSIBLE", message, mark)


def visible_members_have_visible_types(member: Member, schema: Schema) -> Iterator[Problem]:
    type_ = schema.types.get(member.named_type)
    if type_ and not _is_visible(type_) and type_.name not in BUILT_IN.types:
        reason = "belongs to a linked feature" if type_.linked else "is @inaccessible"
        message = f"{member} is visible, but its type {type_} {reason}. Hide {member} too, or show the type."
        yield problem("REFERENCED_INACCESSIBLE", message, member, type_.first("inaccessible") or type_)


def defaults_are_visible(member: Member, schema: Schema) -> Iterator[Problem]:
    for mentioned in members_in(member.default, member.named_type, schema):
        if mark := mentioned.first("inaccessible"):
            message = f"The default of {member} uses {mentioned}, which is @inaccessible. Change the default."
            yield problem("DEFAULT_VALUE_USES_INACCESSIBLE", message, member, mark)


def required_inputs_are_visible(hidden: Member, schema: Schema) -> Iterator[Problem]:
    if hidden.location == "FIELD_DEFINITION":
        return
    implementing = _counterparts(hidden, schema.implementers(_definition_of(hidden).name))
    for member in (hidden, *filter(_is_visible, implementing)):
        if member.required:
            message = f"{hidden} is @inaccessible, but {member} is required. Give it a default, or show it."
            yield problem("REQUIRED_INACCESSIBLE", message, *hidden.all("inaccessible"), member)


def visible_interfaces_are_implemented_visibly(hidden: Member, schema: Schema) -> Iterator[Problem]:
    type_ = _definition_of(hidden)
    if isinstance(type_, TypeDef) and type_.kind in WITH_FIELDS:
        for promised in filter(
            _is_visible, _counterparts(hidden, [schema.types[n] for n in type_.interfaces])
        ):
            message = (
                f"{hidden} is @inaccessible, but it implements the visible {promised}. Hide both, or neither."
            )
            yield problem("IMPLEMENTED_BY_INACCESSIBLE", message, *hidden.all("inaccessible"), promised)


def _counterparts(member: Member, types: list[TypeDef]) -> list[Member]:
    """Returns the same field, or the same argument of the same field, in other types."""
    owners = _counterparts(member.parent, types) if isinstance(member.parent, Member) else types
    return [owner.members[member.name] for owner in owners if member.name in owner.members]


def _definition_of(element: Element) -> Element:
    return _definition_of(element.parent) if isinstance(element, Member) else element


def _is_visible(element: Element) -> bool:
    if element.first("inaccessible"):
        return False
    return _is_visible(element.parent) if isinstance(element, Member) else not element.linked

"""This module checks GraphQL's own rules for a schema, which hold for each subgraph and the supergraph."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from graphql import Undefined

from plait.schemas.composition.problems import Located, Problem, did_you_mean, listed, problem
from plait.schemas.composition.sdl.model import (
    COMPOSITE,
    WITH_FIELDS,
    DirectiveDef,
    Element,
    Kind,
    Member,
    Schema,
    TypeDef,
    Use,
)
from plait.schemas.composition.sdl.values import fits, print_value
from plait.schemas.composition.specs import FEDERATION_SINCE


def graphql_problems(schema: Schema) -> Iterator[Problem]:
    for element in schema.elements():
        yield from name_is_free(element)
        if element.uses:
            yield from directives_are_used_as_defined(element, schema)
        if isinstance(element, TypeDef):
            yield from type_is_not_empty(element)
            yield from union_members_are_objects(element, schema)
            yield from interfaces_are_implemented(element, schema)
            yield from input_object_is_finite(element, schema)
            yield from one_of_fields_are_optional(element)
        elif isinstance(element, Member) and element.type:
            yield from type_suits_its_position(element, schema)
            yield from input_value_is_usable(element, schema)


def name_is_free(element: Element) -> Iterator[Problem]:
    if element.name.startswith("__"):
        yield _invalid(f"The name of {element} begins with __, which GraphQL reserves. Rename it.", element)


def type_is_not_empty(type_: TypeDef) -> Iterator[Problem]:
    # A subgraph's Query always has `_service`, which is not kept here.
    if type_.kind is not Kind.SCALAR and not (type_.members or type_.union_members or type_.name == "Query"):
        yield _invalid(f"{type_} is empty. Give it a field, value or member, or remove it.", type_)


def union_members_are_objects(union: TypeDef, schema: Schema) -> Iterator[Problem]:
    for name in union.union_members:
        if name not in schema.types:
            yield _unknown_type(name, union, schema)
        elif (kind := schema.types[name].kind) is not Kind.OBJECT:
            yield _invalid(f"The union {union} lists {name}, {kind.noun}. List only object types.", union)


def type_suits_its_position(member: Member, schema: Schema) -> Iterator[Problem]:
    kind = schema.kind_of(member.named_type)
    if kind is None:
        yield _unknown_type(member.named_type, member, schema)
    elif kind is Kind.INPUT_OBJECT and member.location == "FIELD_DEFINITION":
        yield _invalid(f"{member} returns {member.named_type}, {kind.noun}. Return an output type.", member)
    elif kind in COMPOSITE and member.location != "FIELD_DEFINITION":
        yield _invalid(f"{member} takes {member.named_type}, {kind.noun}. Take an input type.", member)


def input_value_is_usable(member: Member, schema: Schema) -> Iterator[Problem]:
    if member.default is not Undefined and not fits(member.default, member.type, schema):
        default = print_value(member.default)
        yield _invalid(f"The default of {member}, {default}, is no {member.type}. Change it.", member)
    if member.first("deprecated") and member.required and member.location != "FIELD_DEFINITION":
        yield _invalid(f"{member} is required, so it cannot be deprecated. Make it optional first.", member)


def input_object_is_finite(type_: TypeDef, schema: Schema) -> Iterator[Problem]:
    if type_.kind is not Kind.INPUT_OBJECT:
        return
    seen, pending = set(), [type_]
    while pending:
        for field in pending.pop().members.values():
            name = field.named_type
            if field.type != f"{name}!" or name in seen or schema.kind_of(name) is not Kind.INPUT_OBJECT:
                continue
            if name == type_.name:
                yield _invalid(
                    f"Every {type_} must hold another, through {field}. Make that nullable.", field
                )
            seen.add(name)
            pending.append(schema.types[name])


def one_of_fields_are_optional(type_: TypeDef) -> Iterator[Problem]:
    if type_.kind is not Kind.INPUT_OBJECT or not (mark := type_.first("oneOf")):
        return
    for field in type_.members.values():
        if field.type.endswith("!"):
            yield _invalid(f"{type_} is @oneOf, so {field} must be nullable. Remove its `!`.", field, mark)
        if field.default is not Undefined:
            yield _invalid(f"{type_} is @oneOf, so {field} cannot have a default. Remove it.", field, mark)


def interfaces_are_implemented(type_: TypeDef, schema: Schema) -> Iterator[Problem]:
    for name in type_.interfaces:
        interface = schema.types.get(name)
        if interface is None:
            yield _unknown_type(name, type_, schema)
        elif interface.kind is not Kind.INTERFACE:
            yield _invalid(f"{type_} implements {name}, {interface.kind.noun}. List only interfaces.", type_)
        elif interface is type_ or type_.name in interface.interfaces:
            yield _invalid(f"{type_} implements itself, through {name}. Break the circle.", type_)
        else:
            if missing := [other for other in interface.interfaces if other not in type_.interfaces]:
                yield _invalid(f"{type_} implements {name}, so add {listed(missing)} as well.", type_)
            for promised in interface.members.values():
                yield from _field_is_implemented(promised, type_, schema)


def directives_are_used_as_defined(element: Element, schema: Schema) -> Iterator[Problem]:
    counts = Counter(use.name for use in element.uses)
    for use in element.uses:
        definition = schema.directives.get(use.name)
        if definition is None:
            remedy = _remedy_for_unknown(use, schema)
            yield _invalid(f"{element} uses @{use.name}, which is not defined.{remedy}", use)
            continue
        if element.location not in definition.locations:
            places = " | ".join(definition.locations)
            yield _invalid(f"{definition} cannot stand on {element}, only on {places}. Move it.", use)
        if counts.pop(use.name, 0) > 1 and not definition.repeatable:
            yield _invalid(f"{element} has {definition} twice, and it is not repeatable. Remove one.", use)
        yield from _arguments_fit(use, definition, element, schema)


def _arguments_fit(use: Use, definition: DirectiveDef, element: Element, schema: Schema) -> Iterator[Problem]:
    for name, value in use.arguments.items():
        argument = definition.members.get(name)
        if argument is None:
            remedy = did_you_mean(name, definition.members) or " Remove it."
            if (use.meaning, name) == ("override", "label"):
                remedy = " Link federation v2.7 or later."
            yield _invalid(f"On {element}, {definition} has no argument {name}.{remedy}", use)
        elif not fits(value, argument.type, schema):
            yield _invalid(f"On {element}, {argument} takes {argument.type}, not {print_value(value)}.", use)
    for argument in definition.members.values():
        if argument.name not in use.arguments and argument.required:
            yield _invalid(f"On {element}, {argument} is required. Give it a value.", use)


def _field_is_implemented(promised: Member, type_: TypeDef, schema: Schema) -> Iterator[Problem]:
    field = type_.members.get(promised.name) if type_.kind in WITH_FIELDS else None
    if field is None:
        yield _invalid(f"{type_} lacks the interface field {promised}. Add it.", type_, promised)
        return
    if not schema.is_subtype(field.type, promised.type):
        message = f"{field} returns {field.type}, but {promised} promises {promised.type}. Make them agree."
        yield _invalid(message, field, promised)
    for name, expected in promised.members.items():
        if name not in field.members or field.members[name].type != expected.type:
            yield _invalid(
                f"{field} must take `{name}: {expected.type}`, as {promised} does.", field, expected
            )
    for name, argument in field.members.items():
        if argument.required and name not in promised.members:
            yield _invalid(f"{argument} is required, but {promised} lacks it. Make it optional.", argument)


def _remedy_for_unknown(use: Use, schema: Schema) -> str:
    name = use.name.removeprefix("federation__")
    if name not in FEDERATION_SINCE:
        return did_you_mean(f"@{use.name}", (f"@{known}" for known in schema.directives)) or " Define it."
    major, minor = FEDERATION_SINCE[name]
    return (
        f" If it is federation's, import it from v{major}.{minor} or later: `extend schema @link(url: "
        f'"https://specs.apollo.dev/federation/v{major}.{minor}", import: ["@{name}"])`.'
    )


def _unknown_type(name: str, user: Element, schema: Schema) -> Problem:
    remedy = did_you_mean(name, schema.types) or " Define it in this subgraph."
    return _invalid(f"{user} refers to the type {name}, which is not defined.{remedy}", user)


def _invalid(message: str, *culprits: Located) -> Problem:
    return problem("INVALID_GRAPHQL", message, *culprits)

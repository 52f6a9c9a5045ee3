"""This module checks the definitions that a subgraph spells out although a link implies them.

Such a definition may allow less than its specification does, but nothing more.
"""

from __future__ import annotations

from collections.abc import Iterator

from plait.schemas.composition.problems import Problem, listed, problem
from plait.schemas.composition.sdl.model import DirectiveDef, Element, Kind, Member, Schema, TypeDef
from plait.schemas.composition.specs import BUILT_IN


def redefinition_problems(own: Element, expected: Element, schema: Schema) -> Iterator[Problem]:
    code = "TYPE_DEFINITION_INVALID"
    faults: list[str] = []
    if isinstance(own, TypeDef) and isinstance(expected, TypeDef):
        faults += _type_faults(own, expected)
    elif isinstance(own, DirectiveDef) and isinstance(expected, DirectiveDef):
        code = "DIRECTIVE_DEFINITION_INVALID"
        faults += _directive_faults(own, expected, schema)
    for fault in faults:
        message = f"{own} differs from its specification: {fault}. Remove this definition; it is implied."
        yield problem(code, message, own)


def _type_faults(own: TypeDef, expected: TypeDef) -> Iterator[str]:
    if own.kind is not expected.kind:
        yield f"it should be {expected.kind.noun}"
    elif own.members.keys() != expected.members.keys():
        yield f"it should have {listed(expected.members)}"


def _directive_faults(own: DirectiveDef, expected: DirectiveDef, schema: Schema) -> Iterator[str]:
    if own.repeatable and not expected.repeatable:
        yield "it should not be repeatable"
    if extra := [location for location in own.locations if location not in expected.locations]:
        yield f"it cannot stand on {listed(extra)}"
    for name, argument in own.members.items():
        if name not in expected.members:
            yield f"it has no argument {name}"
        elif not _has_compatible_type(argument, expected.members[name], schema):
            yield f"the type of {name} should be {expected.members[name].type}"
        elif not argument.type.endswith("!") and argument.default != expected.members[name].default:
            yield f"{name} has another default"
    for name, argument in expected.members.items():
        if argument.required and name not in own.members:
            yield f"it needs the argument {name}"


def _has_compatible_type(own: Member, expected: Member, schema: Schema) -> bool:
    """Says whether an argument's type may stand for the specification's.

    An optional argument may be made required, and a built-in type may replace a specification's scalar.
    """
    reference = own.type if expected.type.endswith("!") else own.type.removesuffix("!")
    if _is_custom_scalar(expected.named_type, schema) and not _is_custom_scalar(own.named_type, schema):
        inner = reference.replace(own.named_type, "", 1)
        opening, _, closing = expected.type.partition(expected.named_type)
        return inner.startswith(opening) and inner.endswith(closing)
    return reference == expected.type


def _is_custom_scalar(name: str, schema: Schema) -> bool:
    return schema.kind_of(name) is Kind.SCALAR and name not in BUILT_IN.types

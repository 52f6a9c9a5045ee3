"""This module prints a `Schema` as SDL, with directives and types in order of name."""

from __future__ import annotations

from graphql import Undefined
from graphql.language.block_string import is_printable_as_block_string, print_block_string
from graphql.language.print_string import print_string

from plait.schemas.composition.sdl.model import (
    ROOT_NAMES,
    DirectiveDef,
    Element,
    Member,
    Schema,
    TypeDef,
    Use,
    is_root,
)
from plait.schemas.composition.sdl.values import print_value
from plait.schemas.composition.specs import BUILT_IN


def print_schema(schema: Schema) -> str:
    directives = sorted(schema.directives.keys() - BUILT_IN.directives.keys())
    types = sorted(schema.types.keys() - BUILT_IN.types.keys())
    definitions = [
        _schema_definition(schema),
        *(_directive(schema.directives[name], schema) for name in directives),
        *(_type(schema.types[name], schema) for name in types),
    ]
    return "\n\n".join(definitions) + "\n"


def _schema_definition(schema: Schema) -> str:
    uses = "".join(f"\n  {_use(use, schema)}" for use in schema.uses)
    present = {type_.name for type_ in schema.types.values() if is_root(type_)}
    roots = "".join(f"  {kind}: {name}\n" for kind, name in ROOT_NAMES.items() if name in present)
    return f"{_description(schema, '')}schema{uses}\n{{\n{roots}}}"


def _directive(directive: DirectiveDef, schema: Schema) -> str:
    head = f"{_description(directive, '')}directive {directive}{_arguments(directive, schema, '')}"
    return f"{head}{' repeatable' if directive.repeatable else ''} on {' | '.join(directive.locations)}"


def _type(type_: TypeDef, schema: Schema) -> str:
    text = f"{_description(type_, '')}{type_.kind} {type_.name}"
    if type_.interfaces:
        text += f" implements {' & '.join(type_.interfaces)}"
    text += "".join(f"\n  {_use(use, schema)}" for use in type_.uses)
    if type_.union_members:
        return f"{text}\n  = {' | '.join(type_.union_members)}"
    if not type_.members:
        return text
    members = "".join(f"{_member(member, schema, '  ')}\n" for member in type_.members.values())
    return text + ("\n" if type_.uses else " ") + f"{{\n{members}}}"


def _member(member: Member, schema: Schema, indent: str) -> str:
    text = f"{_description(member, indent)}{indent}{member.name}{_arguments(member, schema, indent)}"
    if member.type:
        text += f": {member.type}"
    if member.default is not Undefined:
        text += f" = {print_value(member.default, member.named_type, schema)}"
    return text + "".join(f" {_use(use, schema)}" for use in member.uses)


def _arguments(owner: Element, schema: Schema, indent: str) -> str:
    arguments = owner.members.values()
    if not arguments:
        return ""
    if all(argument.description is None for argument in arguments):
        return f"({', '.join(_member(argument, schema, '') for argument in arguments)})"
    lines = "".join(f"{_member(argument, schema, indent + '  ')}\n" for argument in arguments)
    return f"(\n{lines}{indent})"


def _use(use: Use, schema: Schema) -> str:
    declared = schema.directives[use.name].members
    given = (f"{k}: {print_value(v, declared[k].named_type, schema)}" for k, v in use.arguments.items())
    return f"@{use.name}({', '.join(given)})" if use.arguments else f"@{use.name}"


def _description(element: Element, indent: str) -> str:
    text = element.description
    if text is None:
        return ""
    literal = print_block_string(text) if is_printable_as_block_string(text) else print_string(text)
    return indent + literal.replace("\n", f"\n{indent}") + "\n"

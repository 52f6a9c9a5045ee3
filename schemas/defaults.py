"""This module mends the default values that composers let through and graphql-core refuses.

Subgraphs fill in their own defaults, so this changes only what clients see, and what they may leave out.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from graphql import (
    EnumValueNode,
    FloatValueNode,
    GraphQLArgument,
    GraphQLDefaultInput,
    GraphQLEnumType,
    GraphQLInputField,
    GraphQLInputObjectType,
    GraphQLInterfaceType,
    GraphQLObjectType,
    GraphQLSchema,
    IntValueNode,
    ListValueNode,
    ObjectValueNode,
    StringValueNode,
    get_named_type,
    is_input_type,
    validate_input_literal,
)

_InputValue = GraphQLArgument | GraphQLInputField


def mend_defaults(schema: GraphQLSchema) -> None:
    """Respells each default for its type, and removes those that are still no value of it, as Apollo does."""
    inputs = [each for each in _input_values(schema) if _literal(each) and is_input_type(each.type)]
    for each in inputs:
        each.default = GraphQLDefaultInput(literal=_respelled(_literal(each), each.type))
    # An input field that loses its default may become required, and so spoil the defaults that omit it.
    while unusable := [each for each in inputs if each.default and (not _fits(each) or _is_circular(each))]:
        for each in unusable:
            each.default = None


def _input_values(schema: GraphQLSchema) -> Iterator[_InputValue]:
    for directive in schema.directives:
        # graphql-core shares its own directives between schemas. They have no AST, and must not change.
        yield from directive.args.values() if directive.ast_node else ()
    for type_ in schema.type_map.values():
        if isinstance(type_, GraphQLInputObjectType):
            yield from type_.fields.values()
        elif isinstance(type_, GraphQLObjectType | GraphQLInterfaceType) and type_.ast_node:
            for field in type_.fields.values():
                yield from field.args.values()


def _literal(input_value: _InputValue) -> Any:
    return input_value.default.literal if input_value.default else None


def _respelled(node: Any, type_: Any) -> Any:
    """Spells a literal as its type needs it. Apollo reads `"RED"` as `RED`, and `1.0` as `1`."""
    named = get_named_type(type_)
    match node:
        case ListValueNode():
            return replace(node, values=tuple(_respelled(item, named) for item in node.values))
        case ObjectValueNode() if isinstance(named, GraphQLInputObjectType):
            return replace(node, fields=tuple(_respelled_field(field, named) for field in node.fields))
        case StringValueNode() if isinstance(named, GraphQLEnumType):
            return EnumValueNode(value=node.value)
        case EnumValueNode() if named.name in ("String", "ID"):
            return StringValueNode(value=node.value)
        case FloatValueNode() if named.name in ("Int", "ID") and float(node.value).is_integer():
            return IntValueNode(value=str(int(float(node.value))))
    return node


def _respelled_field(node: Any, type_: GraphQLInputObjectType) -> Any:
    field = type_.fields.get(node.name.value)
    return replace(node, value=_respelled(node.value, field.type)) if field else node


def _fits(input_value: _InputValue) -> bool:
    errors = []
    validate_input_literal(_literal(input_value), input_value.type, lambda error, _: errors.append(error))
    return not errors


def _is_circular(start: _InputValue) -> bool:
    """Says whether filling in a default would never end, as with `input Filter { not: Filter = {} }`."""
    seen: set[int] = set()
    pending = [start]
    while pending:
        current = pending.pop()
        for field in _omitted_fields(_literal(current), current.type):
            if field is start:
                return True
            if id(field) not in seen:
                seen.add(id(field))
                pending.append(field)
    return False


def _omitted_fields(node: Any, type_: Any) -> Iterator[GraphQLInputField]:
    """Yields the input fields that a literal leaves out, at any depth."""
    named = get_named_type(type_)
    if isinstance(node, ListValueNode):
        for item in node.values:
            yield from _omitted_fields(item, named)
    elif isinstance(node, ObjectValueNode) and isinstance(named, GraphQLInputObjectType):
        given = {field.name.value: field.value for field in node.fields}
        for name, field in named.fields.items():
            yield from _omitted_fields(given[name], field.type) if name in given else [field]

"""This module reads, checks and prints constant values, which it keeps as Python data."""

from __future__ import annotations

import math
from collections.abc import Iterator
from decimal import Decimal, InvalidOperation
from typing import Any

from graphql import (
    GRAPHQL_MAX_INT,
    GRAPHQL_MIN_INT,
    EnumValueNode,
    FloatValueNode,
    ListValueNode,
    ObjectValueNode,
    Undefined,
    ValueNode,
    value_from_ast_untyped,
)
from graphql.language.print_string import print_string

from plait.schemas.composition.sdl.model import Kind, Member, Schema


class EnumLiteral(str):
    """An enum literal is text written without quotes. Federation treats it and a string alike."""

    __slots__ = ()


class LongDecimal(float):
    """A long decimal is a number that a float would round. It is printed and compared by its digits."""

    def __init__(self, literal: str) -> None:
        self.literal = literal

    def __eq__(self, other: object) -> bool:
        return isinstance(other, int | float) and _exact(self.literal) == _exact(repr(other))

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash(_exact(self.literal))

    def __repr__(self) -> str:
        return self.literal

    def is_integer(self) -> bool:
        return False  # A whole number that is small enough to count as an Int is never rounded.


def read_value(node: ValueNode) -> Any:
    if isinstance(node, FloatValueNode) and _exact(node.value) != _exact(repr(float(node.value))):
        return LongDecimal(node.value)
    if isinstance(node, EnumValueNode):
        return EnumLiteral(node.value)
    if isinstance(node, ListValueNode):
        return [read_value(item) for item in node.values or ()]
    if isinstance(node, ObjectValueNode):
        return {entry.name.value: read_value(entry.value) for entry in node.fields or ()}
    return value_from_ast_untyped(node)


def as_list(value: Any) -> list[Any]:
    """Returns a value as a list, since GraphQL lets one item stand for a list of it."""
    if value is None:
        return []
    return value if isinstance(value, list) else [value]


def as_floats(value: Any) -> Any:
    """Rounds a long decimal, or those in a list, as the type Float does."""
    if isinstance(value, list):
        return [as_floats(item) for item in value]
    return float(value) if isinstance(value, LongDecimal) else value


def fits(value: Any, reference: str, schema: Schema) -> bool:
    """Says whether the value is one of the referenced type.

    Unknown types, reported elsewhere, take anything.
    """
    if value is Undefined:  # A variable reads as Undefined, and is no constant.
        return False
    if value is None:
        return not reference.endswith("!")
    name = reference.removesuffix("!")
    if name.startswith("["):
        return all(fits(item, name[1:-1], schema) for item in as_list(value))
    kind = schema.kind_of(name)
    if kind is Kind.ENUM:
        return isinstance(value, str) and value in schema.types[name].members
    if kind is Kind.INPUT_OBJECT:
        fields = schema.types[name].members
        return (
            isinstance(value, dict)
            and all(key in fields and fits(item, fields[key].type, schema) for key, item in value.items())
            and all(key in value for key, field in fields.items() if field.required)
        )
    return _fits_scalar(value, name)


def members_in(value: Any, type_name: str, schema: Schema) -> Iterator[Member]:
    """Yields the enum values and input fields that a value mentions."""
    if isinstance(value, list):
        for item in value:
            yield from members_in(item, type_name, schema)
    elif isinstance(value, dict):
        for key, item in value.items():
            if field := schema.member(type_name, key):
                yield field
                yield from members_in(item, field.named_type, schema)
    elif isinstance(value, str) and (member := schema.member(type_name, value)):
        yield member


def print_value(value: Any, type_name: str = "", schema: Schema | None = None) -> str:
    """Returns the value's literal. Given its named type, text is quoted unless that type is an enum."""
    if isinstance(value, str):
        bare = schema.kind_of(type_name) is Kind.ENUM if schema else isinstance(value, EnumLiteral)
        return value if bare else print_string(value)
    if isinstance(value, list):
        return f"[{', '.join(print_value(item, type_name, schema) for item in value)}]"
    if isinstance(value, dict):
        fields = {key: schema and schema.member(type_name, key) for key in value}
        entries = (
            f"{key}: {print_value(value[key], field.named_type if field else '', schema)}"
            for key, field in fields.items()
        )
        return f"{{{', '.join(entries)}}}"
    if isinstance(value, float):
        return str(int(value)) if _is_whole(value) else repr(value)
    return "null" if value is None else str(value).lower()


def _exact(literal: str) -> Decimal | str:
    try:
        return Decimal(literal)
    except InvalidOperation:  # The exponent is too large even for a Decimal.
        return literal


def _fits_scalar(value: Any, name: str) -> bool:
    match name:
        case "String":
            return isinstance(value, str)
        case "Boolean":
            return isinstance(value, bool)
        case "Int":
            return _is_whole(value) and GRAPHQL_MIN_INT <= value <= GRAPHQL_MAX_INT
        case "Float":
            return _is_whole(value) or (isinstance(value, float) and math.isfinite(value))
        case "ID":
            return isinstance(value, str) or _is_whole(value)
    return True


def _is_whole(value: Any) -> bool:
    return type(value) is int or (isinstance(value, float) and value.is_integer() and abs(value) < 2**53)

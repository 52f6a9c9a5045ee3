"""This module prints values, arguments and types on one line, far faster than `print_ast` does."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from graphql import (
    ArgumentNode,
    BooleanValueNode,
    DirectiveNode,
    EnumValueNode,
    FloatValueNode,
    IntValueNode,
    ListTypeNode,
    ListValueNode,
    NamedTypeNode,
    NonNullTypeNode,
    ObjectValueNode,
    StringValueNode,
    TypeNode,
    ValueNode,
    VariableNode,
)
from graphql.language.print_string import print_string

_PIECE = 50_000


def print_value(node: ValueNode) -> str:
    match node:
        case VariableNode():
            return f"${node.name.value}"
        case StringValueNode():
            return _print_string(node.value)
        case IntValueNode() | FloatValueNode() | EnumValueNode():
            return node.value
        case BooleanValueNode():
            return "true" if node.value else "false"
        case ListValueNode():
            return f"[{', '.join(map(print_value, node.values or ()))}]"
        case ObjectValueNode():
            fields = (f"{field.name.value}: {print_value(field.value)}" for field in node.fields or ())
            return f"{{{', '.join(fields)}}}"
    return "null"


def _print_string(text: str) -> str:
    """Escapes the text in pieces, since escaping a megabyte in one call would hold up every other thread."""
    pieces = (print_string(text[start : start + _PIECE])[1:-1] for start in range(0, len(text), _PIECE))
    return f'"{"".join(pieces)}"'


def print_arguments(nodes: Iterable[ArgumentNode] | None) -> str:
    printed = ", ".join(f"{node.name.value}: {print_value(node.value)}" for node in nodes or ())
    return f"({printed})" if printed else ""


def print_directives(nodes: Iterable[DirectiveNode]) -> str:
    return "".join(f" @{node.name.value}{print_arguments(node.arguments)}" for node in nodes)


def print_type(node: TypeNode) -> str:
    if isinstance(node, NamedTypeNode):
        return node.name.value
    if isinstance(node, ListTypeNode):
        return f"[{print_type(node.type)}]"
    assert isinstance(node, NonNullTypeNode)
    return f"{print_type(node.type)}!"


def named_type(printed: str) -> str:
    """Returns the name inside a printed type, so that `[Book!]!` becomes `Book`."""
    return printed.strip("[]!")


def item_type(printed: str) -> str:
    """Returns the type of a list's items, so that `[Book!]!` becomes `Book!`."""
    return printed.removesuffix("!")[1:-1]


def variables_in(node: ValueNode) -> Iterator[str]:
    if isinstance(node, VariableNode):
        yield node.name.value
    elif isinstance(node, ListValueNode):
        for item in node.values or ():
            yield from variables_in(item)
    elif isinstance(node, ObjectValueNode):
        for field in node.fields or ():
            yield from variables_in(field.value)

"""This module changes a schema's text without moving any line, so that errors still name the right one."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import Any

from graphql import (
    DocumentNode,
    FieldDefinitionNode,
    Location,
    Node,
    OperationTypeDefinitionNode,
    SchemaDefinitionNode,
    SchemaExtensionNode,
    TokenKind,
    TypeDefinitionNode,
    TypeExtensionNode,
    parse,
)


class SdlText:
    """This is a parsed schema together with the changes that are to be made to its text.

    Raises `GraphQLSyntaxError`.
    """

    def __init__(self, sdl: str) -> None:
        self._sdl = sdl
        self._edits: list[tuple[int, int, str]] = []
        self.document = parse(sdl)
        # Each type has its definition and its extensions here, in the order of the text.
        self.types: dict[str, list[Any]] = {}
        for node in self.document.definitions:
            if isinstance(node, TypeDefinitionNode | TypeExtensionNode):
                self.types.setdefault(node.name.value, []).append(node)
        stated = {root.operation.value: root.type.name.value for root in _stated_roots(self.document)}
        usual = {name.lower(): name for name in ("Query", "Mutation", "Subscription") if name in self.types}
        is_defined = any(isinstance(node, SchemaDefinitionNode) for node in self.document.definitions)
        self.roots = stated if is_defined else usual | stated

    def __str__(self) -> str:
        pieces, position = [], 0
        for start, end, text in sorted(self._edits, key=lambda edit: edit[:2]):
            if start >= position:  # Otherwise the change lies inside something that was removed.
                pieces += [self._sdl[position:start], text, "\n" * self._sdl.count("\n", start, end)]
                position = end
        return "".join(pieces) + self._sdl[position:]

    def members(self, type_name: str) -> dict[str, Any]:
        """Returns the fields or the enum values of a type, by name."""
        return {each.name.value: each for part in self.types.get(type_name, ()) for each in members_of(part)}

    def replace(self, node: Node, text: str) -> None:
        self._edits.append((location(node).start, location(node).end, text))

    def add_directive(self, node: Any, directive: str) -> int:
        """Adds a directive to a type, a field, an argument or an enum value, and returns its line."""
        last = node
        if isinstance(node, TypeDefinitionNode | TypeExtensionNode):
            last = [node.name, *(getattr(node, "interfaces", None) or ()), *(node.directives or ())][-1]
        self._edits.append((location(last).end, location(last).end, f" {directive}"))
        return location(last).end_token.line

    def remove_fields(self, type_name: str, names: Collection[str]) -> None:
        """Removes fields from a type. A mutation or subscription root goes with its last field."""
        may_go = type_name in self.roots.values() and type_name != self.roots.get("query")
        if may_go and self.members(type_name).keys() <= set(names):
            roots = [root for root in _stated_roots(self.document) if root.type.name.value == type_name]
            for node in (*self.types[type_name], *roots):
                self.replace(node, "")
            return
        for part in self.types[type_name]:
            self._remove_from(part, [field for field in members_of(part) if field.name.value in names])

    def _remove_from(self, part: Any, fields: list[FieldDefinitionNode]) -> None:
        if len(fields) < len(members_of(part)) or not fields:
            for field in fields:
                self.replace(field, "")
        elif isinstance(part, TypeExtensionNode) and not (part.directives or getattr(part, "interfaces", ())):
            self.replace(part, "")
        else:  # Empty braces would be a syntax error.
            brace = location(fields[0]).start_token
            while brace.kind is not TokenKind.BRACE_L and brace.prev:
                brace = brace.prev
            self._edits.append((brace.start, location(part).end, ""))


def members_of(node: Any) -> tuple[Any, ...]:
    return tuple(getattr(node, "fields", None) or getattr(node, "values", None) or ())


def has_directive(node: Any, name: str) -> bool:
    return any(use.name.value == name for use in node.directives or ())


def location(node: Node) -> Location:
    assert node.loc
    return node.loc


def line_of(node: Any) -> int:
    """Returns the line of a node's name if it has one, since a description may stand before that."""
    return location(getattr(node, "name", None) or node).start_token.line


def _stated_roots(document: DocumentNode) -> Iterator[OperationTypeDefinitionNode]:
    for node in document.definitions:
        if isinstance(node, SchemaDefinitionNode | SchemaExtensionNode):
            yield from node.operation_types or ()

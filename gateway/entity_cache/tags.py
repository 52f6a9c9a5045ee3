"""This module reads a subgraph's `@cacheTag` directives from the supergraph, and fills in their formats."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from graphql import (
    EnumTypeDefinitionNode,
    FieldDefinitionNode,
    FieldNode,
    InterfaceTypeDefinitionNode,
    Node,
    ObjectTypeDefinitionNode,
    Undefined,
    ValueNode,
    VariableDefinitionNode,
    value_from_ast_untyped,
)

from plait.executor.codec import dumps
from plait.gateway.messages import JsonObject
from plait.schemas import Supergraph
from plait.schemas.links import applications, arguments_of

_PLACEHOLDER = re.compile(r"\{\s*\$(?:key|args)\s*\.([\w.\s]+)\}")


class RootTag(NamedTuple):
    """A root tag is the format of a root field's tag, with the arguments that a query gives that field."""

    format: str
    arguments: dict[str, ValueNode]
    argument_defaults: JsonObject
    variable_defaults: JsonObject

    def fill(self, variables: JsonObject) -> str:
        variables = {**self.variable_defaults, **variables}
        given = {name: value_from_ast_untyped(node, variables) for name, node in self.arguments.items()}
        given = {name: value for name, value in given.items() if value is not Undefined}
        return fill(self.format, {**self.argument_defaults, **given})


class Tags:
    """These are the formats of one subgraph's tags. `of_types` has those of its entities."""

    def __init__(self, supergraph: Supergraph, subgraph: str) -> None:
        join = supergraph.link("join")
        assert join
        self._directive = join.local_name("@directive")
        self._graph = _enum_value(supergraph, join.local_name("Graph"), subgraph)
        self._root_fields: dict[str, FieldDefinitionNode] = {}
        self.of_types: dict[str, list[str]] = {}
        for node in supergraph.document.definitions:
            if isinstance(node, ObjectTypeDefinitionNode | InterfaceTypeDefinitionNode):
                self.of_types[node.name.value] = list(self._formats(node))
                if node.name.value == supergraph.root_types.get("query"):
                    self._root_fields = {field.name.value: field for field in node.fields or ()}

    def of_root_field(
        self, field: FieldNode, declared: Mapping[str, VariableDefinitionNode]
    ) -> list[RootTag]:
        definition = self._root_fields.get(field.name.value)
        if definition is None:
            return []
        arguments = {each.name.value: each.value for each in field.arguments or ()}
        defaults = _values((each.name.value, each.default_value) for each in definition.arguments or ())
        variables = _values((name, each.default_value) for name, each in declared.items())
        return [RootTag(each, arguments, defaults, variables) for each in self._formats(definition)]

    def _formats(self, node: Node) -> Iterator[str]:
        for arguments in applications(node, self._directive):
            match arguments:
                case {"name": "federation__cacheTag", "graphs": [*graphs], "args": {"format": str(text)}}:
                    yield from [text] if self._graph in graphs else []


def fill(format_: str, values: JsonObject) -> str:
    """Replaces each `{$key.a.b}` or `{$args.a}` with the value at that path. A null leaves nothing."""

    def value_at(match: re.Match[str]) -> str:
        value: Any = values
        for name in match[1].split("."):
            value = value.get(name.strip()) if isinstance(value, dict) else None
        return "" if value is None or value is Undefined else as_plain_text(value)

    return _PLACEHOLDER.sub(value_at, format_)


def as_plain_text(value: Any) -> str:
    """Writes a value so that the ID 1 and the ID "1" are the same."""
    return value if isinstance(value, str) else dumps(value).decode()


def _enum_value(supergraph: Supergraph, enum: str, subgraph: str) -> str | None:
    for node in supergraph.document.definitions:
        if isinstance(node, EnumTypeDefinitionNode) and node.name.value == enum:
            for value in node.values or ():
                if any(arguments_of(each).get("name") == subgraph for each in value.directives or ()):
                    return value.name.value
    return None


def _values(nodes: Iterable[tuple[str, ValueNode | None]]) -> JsonObject:
    return {name: value_from_ast_untyped(node) for name, node in nodes if node}

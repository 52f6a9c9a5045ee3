"""This module applies a contract, which selects a part of the API schema by `@tag`."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from graphql import (
    DirectiveDefinitionNode,
    DirectiveNode,
    DocumentNode,
    GraphQLField,
    GraphQLUnionType,
    NameNode,
    SchemaDefinitionNode,
    parse,
    print_ast,
)

from plait.schemas.api import coordinate_of
from plait.schemas.hiding import Conflict, Hiding, elements_of
from plait.schemas.links import APOLLO_SPECS, applications
from plait.schemas.supergraph import Supergraph, SupergraphError

_MAX_PROBLEMS = 20
_CHILDREN = ("fields", "arguments", "values")
_INACCESSIBLE = """
schema @link(url: "{specs}/inaccessible/v0.2", {renaming} for: SECURITY) {{ query: Query }}
directive @{name} on FIELD_DEFINITION | OBJECT | INTERFACE | UNION | ARGUMENT_DEFINITION | SCALAR | ENUM
  | ENUM_VALUE | INPUT_OBJECT | INPUT_FIELD_DEFINITION
"""


class Contract:
    """A contract is a choice of tags to include and to exclude, as it falls on one supergraph."""

    def __init__(self, supergraph: Supergraph, include: Iterable[str], exclude: Iterable[str]) -> None:
        self._supergraph = supergraph
        self._include, self._exclude = frozenset(include), frozenset(exclude)
        self._schema = supergraph.api_schema
        self._elements = elements_of(self._schema)
        link = supergraph.link("tag")
        self._directive = link.local_name("@tag") if link else "tag"
        self._tags = self._read_tags()

    def unused_tags(self) -> list[str]:
        """Returns the chosen tags that nothing in the supergraph has, which may be misspelt."""
        nodes: list[Any] = list(self._supergraph.document.definitions)
        for node in nodes:
            nodes += (child for key in _CHILDREN for child in getattr(node, key, None) or ())
        return sorted((self._include | self._exclude).difference(*map(self._own_tags, nodes)))

    def apply(self) -> Supergraph:
        """Returns the supergraph with the selected API schema. Raises `SupergraphError` if it is invalid."""
        hiding = Hiding(self._schema, self._elements, filter(self._leaves_out, self._elements))
        hiding.hide(hiding.shown_types() - hiding.reachable_types(by_shared_interfaces=True))
        if problems := list(self._problems(hiding)):
            if len(problems) > _MAX_PROBLEMS:
                problems[_MAX_PROBLEMS:] = [f"There are {len(problems) - _MAX_PROBLEMS} more problems."]
            raise SupergraphError("\n  ".join(["The contract leaves no valid schema.", *problems]))
        return self._supergraph.without(hiding.hidden).checked()

    def _read_tags(self) -> dict[str, frozenset[str]]:
        """Returns each element's tags, with those that it inherits from its field and its type."""
        tags: dict[str, frozenset[str]] = {}
        for coordinate, definition, parent, _ in self._elements.values():
            own = self._own_tags(definition.ast_node)
            tags[coordinate] = own | tags[parent] if parent else own
        return tags

    def _own_tags(self, node: Any) -> frozenset[str]:
        uses = applications(node, self._directive) if hasattr(node, "directives") else ()
        return frozenset(str(use.get("name")) for use in uses)

    def _leaves_out(self, coordinate: str) -> bool:
        return bool(self._tags[coordinate] & self._exclude) or self._lacks_included_tag(coordinate)

    def _lacks_included_tag(self, coordinate: str) -> bool:
        needs_tag = isinstance(self._elements[coordinate].definition, GraphQLField | GraphQLUnionType)
        return needs_tag and bool(self._include) and not self._tags[coordinate] & self._include

    def _problems(self, hiding: Hiding) -> Iterator[str]:
        query = self._supergraph.root_types["query"]
        if hiding.is_empty(query):
            yield f"{query} has no field left. {self._how_to_show(query, hiding)}."
            return
        for conflict in hiding.conflicts():
            yield (
                f"{conflict.shown} {conflict.reason} {conflict.hidden}, which is hidden. "
                f"{self._how_to_show(conflict.hidden, hiding)}, or {self._how_to_hide(conflict)}."
            )

    def _how_to_show(self, coordinate: str, hiding: Hiding) -> str:
        if excluded := self._tags[coordinate] & self._exclude:
            return f"Take {_tag(excluded)} off {coordinate}"
        if self._lacks_included_tag(coordinate):
            return f"Add {_tag(self._include)} to {coordinate}"
        # The type is hidden for being empty, so one field, value or member is enough.
        first = min(hiding.contents(coordinate), key=lambda each: bool(self._tags[each] & self._exclude))
        return self._how_to_show(first, hiding)

    def _how_to_hide(self, conflict: Conflict) -> str:
        if self._exclude:
            tags = self._tags[conflict.hidden] & self._exclude or self._exclude
            return f"add {_tag(tags)} to {conflict.shown}"
        return f"take {_tag(self._tags[conflict.shown] & self._include)} off {conflict.shown}"


def _tag(names: frozenset[str]) -> str:
    return f"@tag(name: {json.dumps(min(names), ensure_ascii=False)})"


def print_with_inaccessible(supergraph: Supergraph) -> str:
    """Prints a supergraph from our composer, with `@inaccessible` on all that its contract hides."""
    definitions = list(supergraph.document.definitions)
    link = supergraph.link("inaccessible")
    name = link.local_name("@inaccessible") if link else _link_inaccessible(definitions)
    marker = DirectiveNode(name=NameNode(value=name), arguments=())

    def marked(node: Any, parent: str) -> Any:
        coordinate = coordinate_of(node, parent)
        if coordinate in supergraph.hidden:
            return replace(node, directives=(*(node.directives or ()), marker))
        children = {key: getattr(node, key, None) for key in _CHILDREN}
        changes = {
            key: tuple(marked(each, coordinate) for each in nodes) for key, nodes in children.items() if nodes
        }
        return replace(node, **changes)

    return print_ast(DocumentNode(definitions=tuple(marked(node, "") for node in definitions))) + "\n"


def _link_inaccessible(definitions: list[Any]) -> str:
    """Adds the link to `@inaccessible` and its definition, and returns the name that it gets."""
    taken = {node.name.value for node in definitions if isinstance(node, DirectiveDefinitionNode)}
    name = "inaccessible"
    while name in taken:
        name += "X"
    renaming = "" if name == "inaccessible" else f'as: "{name}",'
    added: Any = parse(_INACCESSIBLE.format(specs=APOLLO_SPECS, name=name, renaming=renaming)).definitions
    index = next(index for index, node in enumerate(definitions) if isinstance(node, SchemaDefinitionNode))
    schema = definitions[index]
    linked = replace(schema, directives=(*schema.directives, *added[0].directives))
    definitions[index : index + 1] = [linked, added[1]]
    return name

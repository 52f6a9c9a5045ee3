"""This module walks the selections of an operation that the gateway has written for a subgraph."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

from graphql import (
    FieldNode,
    FragmentSpreadNode,
    Node,
    OperationDefinitionNode,
    parse,
)

from plait.planner.operations import fragments_of


class ParsedOperation:
    """A parsed operation is the syntax tree of one fetch."""

    def __init__(self, query: str) -> None:
        self.document = parse(query, no_location=True)
        nodes = self.document.definitions
        self.definition = next(node for node in nodes if isinstance(node, OperationDefinitionNode))
        self._fragments = fragments_of(self.document)

    def fields(
        self, parent: Any, applies: Callable[[str], bool] = lambda _: True
    ) -> Iterator[tuple[str, FieldNode]]:
        """Yields each field below `parent` with its response key, through the fragments that apply."""
        for node in parent.selection_set.selections if parent.selection_set else ():
            if isinstance(node, FieldNode):
                yield response_key(node), node
                continue
            fragment = self._fragments[node.name.value] if isinstance(node, FragmentSpreadNode) else node
            if fragment.type_condition is None or applies(fragment.type_condition.name.value):
                yield from self.fields(fragment, applies)


def response_key(field: FieldNode) -> str:
    return (field.alias or field.name).value


def source_text(node: Node) -> str:
    """Returns a node as it is written in the text that it was parsed from."""
    assert node.loc
    return node.loc.source.body[node.loc.start : node.loc.end]

"""This module walks the selections of an operation that the gateway has written for a subgraph."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

from graphql import FieldNode, FragmentDefinitionNode, FragmentSpreadNode, OperationDefinitionNode, parse

# This estimates what a parsed operation weighs in a cache.
BYTES_PER_CHARACTER = 100


class SubgraphOperation:
    """A subgraph operation is the parsed text of one fetch."""

    def __init__(self, query: str) -> None:
        self.document = parse(query, no_location=True)
        nodes = self.document.definitions
        self.definition = next(node for node in nodes if isinstance(node, OperationDefinitionNode))
        self._fragments = {
            node.name.value: node for node in nodes if isinstance(node, FragmentDefinitionNode)
        }

    def fields(
        self, parent: Any, applies: Callable[[str], bool] = lambda _: True
    ) -> Iterator[tuple[str, FieldNode]]:
        """Yields each field below `parent` with its response key, through the fragments that apply."""
        for node in parent.selection_set.selections if parent.selection_set else ():
            if isinstance(node, FieldNode):
                yield (node.alias or node.name).value, node
                continue
            fragment = self._fragments[node.name.value] if isinstance(node, FragmentSpreadNode) else node
            if fragment.type_condition is None or applies(fragment.type_condition.name.value):
                yield from self.fields(fragment, applies)

"""This module cuts `__schema` and `__type` fields out of an operation, for the gateway to answer itself."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from graphql import (
    REMOVE,
    DirectiveNode,
    FragmentDefinitionNode,
    FragmentSpreadNode,
    NameNode,
    Node,
    VariableNode,
    Visitor,
    print_ast,
    visit,
)

from plait.planner.selections import SelectedField


class IntrospectionDocuments:
    """This is the collection of a plan's introspection queries, each of which the API schema can answer.

    Each document selects one field, under the alias `answer`. `variables` holds the printed type of each of
    the operation's variables.
    """

    def __init__(self, fragments: Mapping[str, FragmentDefinitionNode], variables: Mapping[str, str]) -> None:
        self._fragments = fragments
        self._variables = variables
        self.documents: dict[str, int] = {}

    def add(self, field: SelectedField) -> int:
        uses = _Uses()
        alias = NameNode(value="answer")
        nodes = [replace(node, alias=alias, directives=None) for node, _ in field.occurrences]
        body = " ".join(map(uses.print, nodes))
        # The list of spreads grows while their fragments are printed.
        fragments = [uses.print(self._fragments[name]) for name in uses.spreads]
        declared = ", ".join(f"${name}: {self._variables[name]}" for name in uses.variables)
        text = " ".join((f"query({declared})" if declared else "query", "{", body, "}", *fragments))
        return self.documents.setdefault(text, len(self.documents))


class _Uses(Visitor):
    """This visitor prints nodes, and collects the fragments and the variables that they use."""

    def __init__(self) -> None:
        super().__init__()
        self.spreads: list[str] = []
        self.variables: dict[str, None] = {}

    def print(self, node: Node) -> str:
        return print_ast(visit(node, self))

    def enter_directive(self, node: DirectiveNode, *_: Any) -> Any:
        # Other directives, such as @defer, are dropped because the gateway has the whole answer at once.
        return None if node.name.value in ("skip", "include") else REMOVE

    def enter_fragment_spread(self, node: FragmentSpreadNode, *_: Any) -> None:
        if node.name.value not in self.spreads:
            self.spreads.append(node.name.value)

    def enter_variable(self, node: VariableNode, *_: Any) -> None:
        self.variables[node.name.value] = None

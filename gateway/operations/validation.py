"""This module runs graphql-core's validation rules for a yes or no, in half the time of `validate`.

`validate` asks every rule about every node. Here each node meets only the rules that have a method for it.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

from graphql import (
    DocumentNode,
    GraphQLError,
    GraphQLSchema,
    OperationDefinitionNode,
    OverlappingFieldsCanBeMergedRule,
    TypeInfo,
    TypeInfoVisitor,
    ValidationContext,
    Visitor,
    specified_rules,
    visit,
)
from graphql.language.ast import QUERY_DOCUMENT_KEYS
from graphql.language.visitor import EnterLeaveVisitor
from graphql.validation.validation_context import NodeWithSelectionSet, VariableUsage, VariableUsageVisitor

from plait.gateway.operations.one_of import OneOfVariablesRule

# `overlapping_fields.py` stands in for the rule that is left out.
RULES = [
    *(rule for rule in specified_rules if rule is not OverlappingFieldsCanBeMergedRule),
    OneOfVariablesRule,
]

# No rule visits a name or a description by itself.
_KEYS = {
    kind: tuple(key for key in keys if key not in ("name", "alias", "description"))
    for kind, keys in QUERY_DOCUMENT_KEYS.items()
}


def keeps_rules(schema: GraphQLSchema, document: DocumentNode) -> bool:
    """True only for a valid document. After False, `validate` has the last word and the messages."""
    type_info = TypeInfo(schema)
    context = _Context(schema, document, type_info)
    try:
        visit(document, _Dispatcher(type_info, [rule(context) for rule in RULES]), _KEYS)
    except (GraphQLError, RecursionError):
        return False
    return True


class _Context(ValidationContext):
    """This context caches variable usages by identity, where graphql-core hashes a whole definition."""

    def __init__(self, schema: GraphQLSchema, document: DocumentNode, type_info: TypeInfo) -> None:
        super().__init__(schema, document, type_info, _raise, hide_suggestions=True)
        self._tracker = type_info
        self._usages: dict[int, list[VariableUsage]] = {}
        self._all_usages: dict[int, list[VariableUsage]] = {}

    def get_variable_usages(self, node: NodeWithSelectionSet) -> list[VariableUsage]:
        if id(node) not in self._usages:
            finder = VariableUsageVisitor(self._tracker)
            if _may_use_variables(node):
                visit(node, TypeInfoVisitor(self._tracker, finder), _KEYS)
            self._usages[id(node)] = finder.usages
        return self._usages[id(node)]

    def get_recursive_variable_usages(self, operation: OperationDefinitionNode) -> list[VariableUsage]:
        if id(operation) not in self._all_usages:
            self._all_usages[id(operation)] = super().get_recursive_variable_usages(operation)
        return self._all_usages[id(operation)]


class _Dispatcher(Visitor):
    """This visitor calls the rules. None can skip a subtree here, which can only make it complain more."""

    def __init__(self, type_info: TypeInfo, rules: list[Visitor]) -> None:
        super().__init__()
        self._type_info = type_info
        self._rules = rules

    def get_enter_leave_for_kind(self, kind: str) -> EnterLeaveVisitor:
        if kind not in self.enter_leave_map:
            entering, leaving = self._methods("enter", kind), self._methods("leave", kind)
            track, untrack = self._type_info.enter, self._type_info.leave

            def enter(node: Any, *place: Any) -> None:
                track(node)
                for method in entering:
                    method(node, *place)

            def leave(node: Any, *place: Any) -> None:
                for method in leaving:
                    method(node, *place)
                untrack(node)

            self.enter_leave_map[kind] = EnterLeaveVisitor(enter, leave)
        return self.enter_leave_map[kind]

    def _methods(self, phase: str, kind: str) -> list[Callable[..., Any]]:
        return [getattr(self._rules[index], name) for index, name in _method_names(phase, kind)]


@cache
def _method_names(phase: str, kind: str) -> list[tuple[int, str]]:
    found = ([name for name in (f"{phase}_{kind}", phase) if hasattr(rule, name)] for rule in RULES)
    return [(index, names[0]) for index, names in enumerate(found) if names]


def _may_use_variables(node: Any) -> bool:
    below = getattr(node, "selection_set", None)
    has_values = node.directives or getattr(node, "arguments", None)
    return bool(has_values or (below and any(map(_may_use_variables, below.selections))))


def _raise(error: GraphQLError) -> None:
    raise error

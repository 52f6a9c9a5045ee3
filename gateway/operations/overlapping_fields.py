"""This module checks the rule "Field Selection Merging", on a document that keeps all the other rules.

graphql-core compares fields in pairs, and gives up on a field that is repeated some hundreds of times. Both
halves of the rule ask for equality, so here each field is compared with the first of its group alone.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from graphql import (
    DocumentNode,
    FieldNode,
    GraphQLError,
    GraphQLObjectType,
    GraphQLSchema,
    OperationDefinitionNode,
    SelectionSetNode,
    get_named_type,
    is_leaf_type,
)
from graphql.utilities.sort_value_node import sort_value_node

from plait.planner.budget import Budget
from plait.planner.operations import fragments_of
from plait.schemas.literals import print_arguments, print_value

# This is a selection set, with the type that it selects on.
_Set = tuple[SelectionSetNode, Any]


@dataclass(slots=True, eq=False)
class _Field:
    """This is a field node, with its `parent` type, its own `type` and its printed arguments.

    `type` is None for `__typename`, which graphql-js lets merge with any type.
    """

    node: FieldNode
    parent: Any
    type: Any
    arguments: frozenset[tuple[str, str]]


def may_conflict(fields: Iterable[tuple[FieldNode, Any]]) -> bool:
    """Whether any two of a document's fields, given with their types, would conflict if they met.

    In most documents a response name means the same wherever it stands, and then nothing needs checking.
    """
    firsts: dict[str, tuple[str, Any]] = {}
    for node, type_ in fields:
        call = node.name.value + print_arguments(node.arguments) if node.arguments else node.name.value
        first_call, first_type = firsts.setdefault((node.alias or node.name).value, (call, type_))
        if call != first_call or not _have_same_shape(type_, first_type):
            return True
    return False


def check_merging(schema: GraphQLSchema, document: DocumentNode, budget: Budget) -> None:
    """Raises the first conflict as a `GraphQLError`, or `BudgetError`."""
    checker = _Checker(schema, document, budget)
    for node in document.definitions:
        if isinstance(node, OperationDefinitionNode):
            root = [(node.selection_set, schema.get_root_type(node.operation))]
            checker.check(root, _same_calls)
            checker.check(root, _same_shapes)


class _Checker:
    """A checker applies a rule at every depth, and only once to the same combination of selection sets."""

    def __init__(self, schema: GraphQLSchema, document: DocumentNode, budget: Budget) -> None:
        self._schema = schema
        self._fragments = fragments_of(document)
        self._budget = budget
        self._fields: dict[int, _Field] = {}
        self._checked: set[tuple[object, frozenset[int]]] = set()

    def check(self, sets: list[_Set], rule: Callable[[list[_Field]], Iterable[list[_Field]]]) -> None:
        """`rule` checks the fields of one response name, and returns the groups whose selections merge."""
        key = (rule, frozenset(id(selection_set) for selection_set, _ in sets))
        self._budget.spend(len(sets) // 4)
        if key in self._checked:
            return
        self._checked.add(key)
        for fields in self._collect(sets):
            for group in rule(fields) if len(fields) > 1 else [fields]:
                below = [
                    (each.node.selection_set, get_named_type(each.type))
                    for each in group
                    if each.node.selection_set
                ]
                if below:
                    self.check(below, rule)

    def _collect(self, sets: list[_Set]) -> Iterable[list[_Field]]:
        by_response_name: dict[str, list[_Field]] = {}
        pending, visited = list(sets), set()
        for selection_set, parent in pending:
            if id(selection_set) in visited:
                continue
            visited.add(id(selection_set))
            # A field costs far less here than in planning, whose unit the budget counts in.
            self._budget.spend(1 + len(selection_set.selections) // 4)
            node: Any
            for node in selection_set.selections:
                if isinstance(node, FieldNode):
                    name = (node.alias or node.name).value
                    by_response_name.setdefault(name, []).append(self._field(node, parent))
                    continue
                fragment = node if hasattr(node, "selection_set") else self._fragments[node.name.value]
                on = fragment.type_condition and self._schema.get_type(fragment.type_condition.name.value)
                pending.append((fragment.selection_set, on or parent))
        return by_response_name.values()

    def _field(self, node: FieldNode, parent: Any) -> _Field:
        if id(node) not in self._fields:
            name = node.name.value
            definition = self._schema.get_field(parent, name) if name != "__typename" else None
            arguments = frozenset(
                (each.name.value, print_value(sort_value_node(each.value))) for each in node.arguments or ()
            )
            self._fields[id(node)] = _Field(node, parent, definition and definition.type, arguments)
        return self._fields[id(node)]


def _same_calls(fields: list[_Field]) -> Iterator[list[_Field]]:
    """Fields on two different object types never meet. One on an abstract type meets all the others."""
    by_object: dict[Any, list[_Field]] = {}
    for field in fields:
        by_object.setdefault(isinstance(field.parent, GraphQLObjectType) and field.parent, []).append(field)
    abstract = by_object.pop(False, [])
    for own in by_object.values() or [[]]:
        first, *others = group = abstract + own
        for other in others:
            names = first.node.name.value, other.node.name.value
            if names[0] != names[1]:
                raise _conflict(first, other, f"'{names[0]}' and '{names[1]}' are different fields")
            if first.arguments != other.arguments:
                raise _conflict(first, other, "they have differing arguments")
        yield group


def _same_shapes(fields: list[_Field]) -> Iterator[list[_Field]]:
    typed = [field for field in fields if field.type]
    for other in typed[1:]:
        if not _have_same_shape(typed[0].type, other.type):
            reason = f"they return conflicting types '{typed[0].type}' and '{other.type}'"
            raise _conflict(typed[0], other, reason)
    yield fields


def _have_same_shape(one: Any, other: Any) -> bool:
    if one is other:
        return True
    if hasattr(one, "of_type") or hasattr(other, "of_type"):
        return type(one) is type(other) and _have_same_shape(one.of_type, other.of_type)
    return not (is_leaf_type(one) or is_leaf_type(other))


def _conflict(one: _Field, other: _Field, reason: str) -> GraphQLError:
    return GraphQLError(
        f"Fields '{(one.node.alias or one.node.name).value}' conflict because {reason}. "
        "Use different aliases on the fields to fetch both if this was intentional.",
        [one.node, other.node],
    )

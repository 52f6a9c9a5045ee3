"""Reads keys, requirements and context values from the tree, minding nulls and faults."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

from executor.context import Node
from executor.transport import JsonObject
from executor.tree.faults import Fault, faults_on
from executor.tree.merger import merge_objects
from planner.plan import ContextVariable, Input
from schemas.routes import TYPENAME


class UnusableInputError(Exception):
    """An input failed with `fault`, is missing, or (`is_null`) is a null that may not be sent."""

    def __init__(self, fault: Fault | None = None, *, is_null: bool = False) -> None:
        self.fault = fault
        self.is_null = is_null


def is_of(node: Node, types: frozenset[str] | None) -> bool:
    return types is None or (type(name := node.get(TYPENAME)) is str and name in types)


def read_inputs(node: Node, inputs: Iterable[Input]) -> JsonObject:
    values: JsonObject = {}
    for each in inputs:
        if not is_of(node, each.types):
            _require_type(node)
            continue
        value = _read(node, each)
        if each.name in values:
            merge_objects(values, {each.name: value})
        else:
            values[each.name] = value
    return values


def read_key(node: Node, key: Iterable[Input]) -> JsonObject:
    values = read_inputs(node, key)
    if all(value is None for value in values.values()):
        raise UnusableInputError(is_null=True)
    return values


def read_context(lineage: Sequence[Node], variable: ContextVariable) -> Any:
    """The value of a `@fromContext` variable for the last object of `lineage`."""
    for source in variable.sources:
        if source.levels < len(lineage) and is_of(ancestor := lineage[-1 - source.levels], source.types):
            return _only_leaf(read_inputs(ancestor, source.inputs), source.inputs)
    return None


def _read(node: Node, each: Input) -> Any:
    value = node.get(each.key)
    if value is None or type(value) is list or each.children:
        _raise_fault(node, each.key, value)
    if each.key not in node:
        raise UnusableInputError
    if value is None and not each.nullable:
        raise UnusableInputError(is_null=True)
    try:
        return _read_below(value, each.children) if each.children else value
    except UnusableInputError as unusable:
        if not unusable.fault and not unusable.is_null:
            # Several steps fill this value, and what is missing was for the one that failed.
            unusable.fault = next((f for f in faults_on(node) if f.path[:1] == (each.key,)), None)
        raise


def _require_type(node: Node) -> None:
    """An input may be left out as another type's only if the object's own type is known."""
    for fault in faults_on(node):
        if fault.path == (TYPENAME,):
            raise UnusableInputError(fault)
    if type(node.get(TYPENAME)) is not str:
        raise UnusableInputError


def _read_below(value: Any, children: tuple[Input, ...]) -> Any:
    if type(value) is list:
        return [_read_below(item, children) for item in value]
    if type(value) is dict:
        return read_inputs(value, children)
    if value is not None:
        raise UnusableInputError
    return None


def _raise_fault(node: Node, key: str, value: Any) -> None:
    for fault in faults_on(node):
        if fault.path[:1] == (key,) and (
            key not in node if fault.only_if_missing else type(value) is not dict
        ):
            raise UnusableInputError(fault)


def _only_leaf(value: Any, inputs: tuple[Input, ...]) -> Any:
    """`{"a": {"b": 1}}` becomes `1`: a context selection names one leaf."""
    if type(value) is list and inputs:
        return [_only_leaf(item, inputs) for item in value]
    if value is None or not inputs:
        return value
    for each in reversed(inputs):  # the type name comes first, and counts only if it stands alone
        if each.name in value and (each.name != TYPENAME or len(inputs) == 1):
            return _only_leaf(value[each.name], each.children)
    return None

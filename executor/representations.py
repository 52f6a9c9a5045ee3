"""This module reads a representation from an object of the tree: its key, and what `@requires` needs."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

from plait.executor.context import Node
from plait.executor.errors import FieldError, errors_on
from plait.executor.merger import merge_objects
from plait.executor.transport import JsonObject
from plait.planner.plan import ContextVariable, Input, Representation
from plait.schemas.routes import TYPENAME

_SCALARS = frozenset((str, int, bool, float))


class UnusableInputError(Exception):
    """This error says that an input cannot be sent.

    Either it failed with the error `cause`, or it `is_null` where no null may be sent, or it is missing.
    """

    def __init__(self, cause: FieldError | None = None, *, is_null: bool = False) -> None:
        self.cause = cause
        self.is_null = is_null


def inputs_of(representation: Representation) -> list[Input]:
    return [*representation.key, *(each for inputs in representation.requires.values() for each in inputs)]


def is_of(node: Node, types: frozenset[str] | None) -> bool:
    return types is None or (type(name := node.get(TYPENAME)) is str and name in types)


def read_inputs(node: Node, inputs: Iterable[Input]) -> JsonObject:
    values: JsonObject = {}
    for each in inputs:
        if not is_of(node, each.types):
            _require_type(node)
            continue
        if type(value := node.get(each.key)) not in _SCALARS or each.children:
            value = _read(node, each)
        if each.name in values:
            merge_objects(values, {each.name: value})
        else:
            values[each.name] = value
    return values


def read_key(node: Node, representation: Representation) -> JsonObject:
    """Returns the `__typename` and the key fields to send for an object. Raises `UnusableInputError`."""
    key = read_inputs(node, representation.key)
    if all(value is None for value in key.values()):
        raise UnusableInputError(is_null=True)
    key.pop(TYPENAME, None)  # The key may hold the object's own type, which is not the one to send.
    return {TYPENAME: representation.type_name, **key}


def read_requirements(
    node: Node, representation: Representation, values: JsonObject
) -> dict[str, UnusableInputError]:
    """Adds the `@requires` inputs to `values`. Returns the fields whose inputs are unusable, and why."""
    failed, read = {}, set()
    for key, inputs in representation.requires.items():
        try:
            if inputs not in read:  # A field may stand under thousands of aliases.
                merge_objects(values, read_inputs(node, inputs))
                read.add(inputs)
        except UnusableInputError as unusable:
            failed[key] = unusable.with_traceback(None)
    return failed


def read_context(lineage: Sequence[Node], variable: ContextVariable) -> Any:
    """Returns the value of a `@fromContext` variable for the last object of `lineage`."""
    for source in variable.sources:
        if source.levels < len(lineage) and is_of(ancestor := lineage[-1 - source.levels], source.types):
            return _only_leaf(read_inputs(ancestor, source.inputs), source.inputs)
    return None


def _read(node: Node, each: Input) -> Any:
    value = node.get(each.key)
    if value is None or type(value) is list or each.children:
        _raise_if_failed(node, each.key, value)
    if each.key not in node:
        raise UnusableInputError
    if value is None and not each.nullable:
        raise UnusableInputError(is_null=True)
    try:
        return _read_below(value, each.children) if each.children else value
    except UnusableInputError as unusable:
        if not unusable.cause and not unusable.is_null:
            # Several steps fill this value, and what is missing was for the one that failed.
            unusable.cause = next((f for f in errors_on(node) if f.path[:1] == (each.key,)), None)
        raise


def _require_type(node: Node) -> None:
    """An input may be left out as another type's only if the object's own type is known."""
    for failure in errors_on(node):
        if failure.path == (TYPENAME,):
            raise UnusableInputError(failure)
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


def _raise_if_failed(node: Node, key: str, value: Any) -> None:
    for failure in errors_on(node):
        if failure.path[:1] == (key,) and (
            key not in node if failure.only_if_missing else type(value) is not dict
        ):
            raise UnusableInputError(failure)


def _only_leaf(value: Any, inputs: tuple[Input, ...]) -> Any:
    """Returns the one leaf that a context selection names, so that `{"a": {"b": 1}}` becomes `1`."""
    if type(value) is list and inputs:
        return [_only_leaf(item, inputs) for item in value]
    if value is None or not inputs:
        return value
    for each in reversed(inputs):  # The type name comes first, and counts only if it stands alone.
        if each.name in value and (each.name != TYPENAME or len(inputs) == 1):
            return _only_leaf(value[each.name], each.children)
    return None

"""Errors are kept in the tree, on the objects that they concern.

So an error follows its object wherever that appears, a step can see that its input failed, and the
error gets its true path when the response is shaped.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from executor.context import ExecutionContext, Node
from executor.transport import JsonObject
from planner.plan import Field

_FAULTS = object()
# The least that a fault adds to a response.
_ERROR_SIZE = 100


class Fault(NamedTuple):
    """An error at `path` below some value, in the tree's keys.

    One that is `only_if_missing` explains whatever is missing at or below its path, and nothing else.
    If it `is_indirect`, it is another field's, which took this one with it, and it is the last resort.
    """

    error: JsonObject
    path: tuple[str | int, ...]
    only_if_missing: bool = False
    is_indirect: bool = False


def faults_on(node: Node) -> Iterable[Fault]:
    return node[_FAULTS].values() if _FAULTS in node else ()


def add_error(
    context: ExecutionContext,
    node: Node,
    fields: Sequence[Field],
    error: JsonObject,
    path: tuple[str | int, ...],
) -> None:
    """Put a subgraph's error on the deepest object that its path reaches. A scalar's JSON is no object."""
    value: Any = node
    depth = 0
    for index, segment in enumerate(path[:-1]):
        if type(segment) is str:
            fields = [below for field in fields if field.key == segment for below in field.selections]
        value = _step_into(value, segment) if fields else None
        if type(value) is dict:
            node, depth = value, index + 1
    _add(context, node, Fault(error, path[depth:]))


def add_failure(
    context: ExecutionContext,
    node: Node,
    error: JsonObject,
    keys: Iterable[str],
    *,
    is_indirect: bool = False,
) -> None:
    """Record why the fields `keys` of an object were not fetched."""
    for key in keys:
        _add(context, node, Fault(error, (key,), only_if_missing=True, is_indirect=is_indirect))


def add_nulls(context: ExecutionContext, node: Node, keys: Iterable[str]) -> None:
    """Give the fields `keys` of an object a null that needs no error."""
    for key in keys:
        context.load.grow(len(key) + len('"":null,'))
        node.setdefault(key, None)


def _add(context: ExecutionContext, node: Node, fault: Fault) -> None:
    context.has_faults = True
    context.load.grow(_ERROR_SIZE)
    # Equal entities share their objects, which must not get the same fault once for each.
    node.setdefault(_FAULTS, {})[id(fault.error), fault.path, fault.is_indirect] = fault


def _step_into(value: Any, segment: str | int) -> Any:
    if type(value) is dict:
        return value.get(segment)
    if type(value) is list and type(segment) is int and 0 <= segment < len(value):
        return value[segment]
    return None

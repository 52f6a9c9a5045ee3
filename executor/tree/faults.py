"""Errors are kept in the tree, on the objects that they concern.

So an error follows its object wherever that appears, a step can see that its input failed, and the
error gets its true path when the response is shaped.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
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
            # If another subgraph nulled this object, it left its error further up.
            if _drop_repeat(context, node, Fault(error, path[depth:])):
                return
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
    faults = node.setdefault(_FAULTS, {})
    if faults.setdefault(_gist(fault), fault) is not fault and not _drop_repeat(context, node, fault):
        faults[id(fault.error), *fault[1:]] = fault


def _drop_repeat(context: ExecutionContext, node: Node, fault: Fault) -> bool:
    """Whether the object has this fault already, be it from another subgraph.

    Equal entities share their objects, and a field that is split over subgraphs can fail in each.
    """
    known = node[_FAULTS].get(_gist(fault)) if _FAULTS in node else None
    if known is None:
        return False
    if known.error is fault.error:
        return True
    if _details(known.error) != _details(fault.error):
        return False
    if not fault.is_indirect:  # else the error is another field's, where it may be no repeat
        context.unreported.pop(id(fault.error), None)
    return True


def _gist(fault: Fault) -> Hashable:
    return fault.error["message"], *fault[1:]


def _details(error: JsonObject) -> JsonObject:
    return {**error["extensions"], "service": None}


def _step_into(value: Any, segment: str | int) -> Any:
    if type(value) is dict:
        return value.get(segment)
    if type(value) is list and type(segment) is int and 0 <= segment < len(value):
        return value[segment]
    return None

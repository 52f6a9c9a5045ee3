"""Errors are kept in the tree, on the objects that they concern.

So an error follows its object wherever that appears, a step can see that its input failed, and the
error gets its true path when the response is shaped.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple

from plait.executor.context import ExecutionContext, Node
from plait.executor.transport import JsonObject
from plait.planner.plan import Field

_ERRORS = object()
# This is the least that an error adds to a response.
_ERROR_SIZE = 100


class FieldError(NamedTuple):
    """A field error is an error at `path` below some value. The path is made of the tree's keys.

    One that is `only_if_missing` explains whatever is missing at or below its path, and nothing else.
    One that `is_indirect` belongs to another field, whose failure took this field with it. It is shown
    only if no other error explains the null.
    """

    error: JsonObject
    path: tuple[str | int, ...]
    only_if_missing: bool = False
    is_indirect: bool = False


def errors_on(node: Node) -> Iterable[FieldError]:
    return node[_ERRORS].values() if _ERRORS in node else ()


def add_error(
    context: ExecutionContext,
    node: Node,
    fields: Sequence[Field],
    error: JsonObject,
    path: tuple[str | int, ...],
) -> None:
    """Puts a subgraph's error on the deepest object that its path reaches. A scalar's JSON is no object."""
    value: Any = node
    depth = 0
    for index, segment in enumerate(path[:-1]):
        if type(segment) is str:
            fields = [below for field in fields if field.key == segment for below in field.selections]
        value = _step_into(value, segment) if fields else None
        if type(value) is dict:
            # If another subgraph nulled this object, it left its error further up.
            if _drop_repeat(context, node, FieldError(error, path[depth:])):
                return
            node, depth = value, index + 1
    _add(context, node, FieldError(error, path[depth:]))


def add_failure(
    context: ExecutionContext,
    node: Node,
    error: JsonObject,
    keys: Iterable[str],
    *,
    is_indirect: bool = False,
) -> None:
    """Records why the fields `keys` of an object were not fetched."""
    for key in keys:
        _add(context, node, FieldError(error, (key,), only_if_missing=True, is_indirect=is_indirect))


def add_nulls(context: ExecutionContext, node: Node, keys: Iterable[str]) -> None:
    """Gives the fields `keys` of an object a null that needs no error."""
    for key in keys:
        context.limit.grow(len(key) + len('"":null,'))
        node.setdefault(key, None)


def _add(context: ExecutionContext, node: Node, failure: FieldError) -> None:
    context.limit.grow(_ERROR_SIZE)
    known_errors = node.setdefault(_ERRORS, {})
    if known_errors.setdefault(_gist(failure), failure) is not failure and not _drop_repeat(
        context, node, failure
    ):
        known_errors[id(failure.error), *failure[1:]] = failure


def _drop_repeat(context: ExecutionContext, node: Node, failure: FieldError) -> bool:
    """Returns whether the object has this error already, perhaps from another subgraph.

    Equal entities share their objects, and a field that is split over subgraphs can fail in each.
    """
    known = node[_ERRORS].get(_gist(failure)) if _ERRORS in node else None
    if known is None:
        return False
    if known.error is failure.error:
        return True
    if _details(known.error) != _details(failure.error):
        return False
    if not failure.is_indirect:  # An indirect error may be no repeat on its own field.
        context.unreported.pop(id(failure.error), None)
    return True


def _gist(failure: FieldError) -> Hashable:
    return failure.error["message"], *failure[1:]


def _details(error: JsonObject) -> JsonObject:
    return {**error["extensions"], "service": None}


def _step_into(value: Any, segment: str | int) -> Any:
    if type(value) is dict:
        return value.get(segment)
    if type(value) is list and type(segment) is int and 0 <= segment < len(value):
        return value[segment]
    return None

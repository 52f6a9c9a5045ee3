"""This module fills the arguments of lookups and of requiring fields from entities' representations."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from plait.executor.transport import JsonObject
from plait.schemas.literals import item_type
from plait.schemas.lookups import InputValue, Lookup, Path

_ABSENT = object()


class NullInputError(Exception):
    """This error says that an entity has a null where the subgraph takes none.

    Sent as it is, that one value would make the subgraph refuse the whole request.
    """


def choose_lookup(lookups: Sequence[Lookup], representation: JsonObject) -> Lookup | None:
    """Returns a lookup whose key the representation holds, and if it can, one without a null in it."""
    with_nulls = None
    for lookup in lookups:
        values = [value_at(representation, path, _ABSENT) for path in lookup.key]
        if _ABSENT in values or values.count(None) == len(values) or not _fits(lookup, representation):
            continue
        if None not in values:
            return lookup
        with_nulls = with_nulls or lookup
    return with_nulls


def fill(value: InputValue, representations: Sequence[JsonObject], *, is_key: bool) -> Any:
    """Returns an argument for some entities, which are several only if it is batched.

    Raises `NullInputError`.
    """
    if value.is_batched:
        return [_fill_as(value, item_type(value.type), [each], is_key) for each in representations]
    return _fill_as(value, value.type, representations, is_key)


def value_at(node: Any, path: Path, absent: Any = None) -> Any:
    for name in path:
        if type(node) is not dict:
            return None
        node = node.get(name, absent)
        if node is absent:
            break
    return node


def _fits(lookup: Lookup, representation: JsonObject) -> bool:
    try:
        for argument in lookup.arguments:
            fill(argument, [representation], is_key=True)
    except NullInputError:
        return False
    return True


def _fill_as(value: InputValue, type_: str, representations: Sequence[JsonObject], is_key: bool) -> Any:
    try:
        if value.path:
            return _coerced(value_at(representations[0], value.path), type_)
        return {field.name: fill(field, representations, is_key=is_key) for field in value.fields}
    except NullInputError:
        # As in a response, a null spreads to the nearest place that allows one. A key must stay whole.
        if is_key or type_.endswith("!"):
            raise
        return None


def _coerced(given: Any, type_: str) -> Any:
    if given is None and type_.endswith("!"):
        raise NullInputError
    nullable = type_.removesuffix("!")
    if type(given) is list and nullable.startswith("["):
        return [_coerced(item, item_type(type_)) for item in given]
    # Some servers write an ID as a number.
    return str(given) if type(given) is int and nullable == "String" else given

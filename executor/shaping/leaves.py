"""Checks a subgraph's scalar values against the schema. Custom scalars pass through untouched."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

MIN_INT, MAX_INT = -(2**31), 2**31 - 1


class MisfitError(Exception):
    """The value is not of the field's type."""


def misfit(value: Any) -> Any:
    raise MisfitError


def _exactly(*types: type) -> Callable[[Any], Any]:
    return lambda value: value if type(value) in types else misfit(value)


def _int(value: Any) -> Any:
    is_whole = type(value) is int or (type(value) is float and value.is_integer())
    return int(value) if is_whole and MIN_INT <= value <= MAX_INT else misfit(value)


def _id(value: Any) -> Any:
    return str(value) if type(value) in (str, int) else misfit(value)


SCALARS: dict[str, Callable[[Any], Any]] = {
    "String": _exactly(str),
    "Boolean": _exactly(bool),
    "Float": _exactly(float, int),
    "Int": _int,
    "ID": _id,
}


def describe(value: Any) -> str:
    """What kind of value this is. The value itself may be something that the client must not see."""
    kinds = {dict: "an object", list: "a list", str: "a string", bool: "a boolean", float: "a float"}
    return kinds.get(type(value), "an integer")

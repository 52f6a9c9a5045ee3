"""This module checks a subgraph's scalar values against the schema. Custom scalars pass through untouched."""

from __future__ import annotations

from collections.abc import Callable
from math import isfinite
from typing import Any

MIN_INT, MAX_INT = -(2**31), 2**31 - 1


class InvalidValueError(Exception):
    """This error says that a value is not of its field's type."""


def invalid(value: Any) -> Any:
    raise InvalidValueError


def _exactly(type_: type) -> Callable[[Any], Any]:
    return lambda value: value if type(value) is type_ else invalid(value)


def _int(value: Any) -> Any:
    is_whole = type(value) is int or (isinstance(value, float) and value.is_integer())
    return int(value) if is_whole and MIN_INT <= value <= MAX_INT else invalid(value)


def _float(value: Any) -> Any:
    if isinstance(value, float) and isfinite(value):
        return float(value)
    return value if type(value) is int else invalid(value)


def _id(value: Any) -> Any:
    return str(value) if type(value) in (str, int) else invalid(value)


SCALARS: dict[str, Callable[[Any], Any]] = {
    "String": _exactly(str),
    "Boolean": _exactly(bool),
    "Float": _float,
    "Int": _int,
    "ID": _id,
}


_PYTHON_TYPES = {
    name + suffix: type_
    for name, type_ in (("String", str), ("ID", str), ("Boolean", bool), ("Int", int))
    for suffix in ("", "!")
}


def is_valid_as_it_is(value: Any, type_: str) -> bool:
    """Returns whether a value is a string, a boolean or an integer that fits the printed type."""
    return type(value) is _PYTHON_TYPES.get(type_) and (type(value) is not int or MIN_INT <= value <= MAX_INT)


def describe(value: Any) -> str:
    """Names the kind of a value. The value itself may be something that the client must not see."""
    kinds = {dict: "an object", list: "a list", str: "a string", bool: "a boolean", int: "an integer"}
    return kinds.get(type(value), "a float")

"""This module turns GraphQL types into the Python types against which msgspec checks JSON.

Each of them accepts only values that the plain executor would pass on unchanged.
"""

from __future__ import annotations

from abc import ABC
from collections.abc import Callable, Iterable
from types import NoneType
from typing import Annotated, Any, Literal, NamedTuple, cast, get_args

import msgspec
from msgspec import UNSET, Meta, Raw, Struct, UnsetType

from plait.executor.codec import read_float
from plait.executor.shaping.leaves import MAX_INT, MIN_INT
from plait.planner.plan import Input, Output
from plait.schemas.literals import named_type
from plait.schemas.routes import TYPENAME

# Every object type has this class attribute, which holds the name of its GraphQL type.
TYPE_NAME = "type_name"

_SCALARS: dict[str, Any] = {
    "String": str,
    "ID": str,
    "Boolean": bool,
    "Int": Annotated[int, Meta(ge=MIN_INT, le=MAX_INT)],
    "Float": int | float,
}

# Two values of one of these types are equal in Python only if they are equal as JSON, unlike 1 and 1.0.
# The plain executor sends a helper field on as it came, so an ID may be a number there.
_COMPARABLE: dict[str, Any] = {
    "String": str,
    "ID": str | Annotated[int, Meta(ge=-(2**63), le=2**63 - 1)],
    "Boolean": bool,
    "Int": _SCALARS["Int"],
}


class _NotNull(ABC):  # noqa: B024
    """This type stands for a non-null custom scalar, which may be any JSON value but null."""


for _type in (str, int, float, list, dict):
    _NotNull.register(_type)


class StructField(NamedTuple):
    """A struct field is stored in `attribute`, and is called `name` in JSON.

    Attributes are numbered, so that no text of a client or a schema ever becomes a Python name.
    """

    attribute: str
    name: str
    type: Any = Any
    default: Any = msgspec.NODEFAULT


def filled_later(attribute: str, name: str) -> StructField:
    """Returns a field that a later step assigns. A subgraph that sends it unasked fails the check."""
    return StructField(attribute, name, UnsetType, UNSET)


def struct_type(
    fields: Iterable[StructField], type_name: str = "", *, is_tagged: bool = False, by_position: bool = False
) -> type[Struct]:
    """Returns a type for objects with exactly these fields. A tagged one has a `__typename` besides."""
    fields = list(fields)
    type_: Any = msgspec.defstruct(
        "Object",
        [(each.attribute, each.type, each.default) for each in fields],
        module=__name__,
        namespace={TYPE_NAME: type_name},
        rename={each.attribute: each.name for each in fields},
        tag_field=TYPENAME if is_tagged else None,
        tag=type_name if is_tagged else None,
        kw_only=not by_position,
        forbid_unknown_fields=True,
        gc=False,  # A tree has no cycles, so the garbage collector need not visit it.
    )
    # msgspec's own assignment looks after the garbage collector, and takes twice as long as Python's.
    type_.__setattr__, type_.__delattr__ = object.__setattr__, object.__delattr__
    return cast(type[Struct], type_)


def representation_type(type_name: str, names: Iterable[str]) -> type[Struct]:
    """Returns a hashable type for representations with these fields."""
    rename = {f"f{index}": name for index, name in enumerate(names)}
    return msgspec.defstruct(
        "Representation",
        list(rename),
        rename=rename,
        tag_field=TYPENAME,
        tag=type_name,
        frozen=True,
        gc=False,
    )


def is_comparable(each: Input) -> bool:
    return each.type.removesuffix("!") in _COMPARABLE


def helper_type(each: Input | None) -> Any:
    """Returns the type for a helper field, which a later step reads as the input `each`."""
    if each is None or not is_comparable(each):
        return Any
    return wrapped(each.type, _COMPARABLE[named_type(each.type)])


def may_be_null(type_: Any) -> bool:
    return type_ is Any or NoneType in get_args(type_)


def one_of(values: Iterable[str]) -> Any:
    literal: Any = Literal
    return literal[tuple(sorted(values))]


def leaf_type(output: Output) -> Any:
    if output.enum_values is not None:
        return one_of(output.enum_values)
    return _SCALARS.get(named_type(output.type), _NotNull)


def wrapped(printed: str, named: Any) -> Any:
    """Puts the lists and nulls of a printed type, such as `[Book!]`, around the type for its named type."""
    bare = printed.removesuffix("!")
    inner: Any = list.__class_getitem__(wrapped(bare[1:-1], named)) if bare.startswith("[") else named
    if bare != printed:
        return inner
    return Any if inner is _NotNull else inner | None


def decoder(type_: Any) -> Callable[[Raw], Any]:
    return msgspec.json.Decoder(type_, float_hook=read_float).decode


def _as_written(number: Any) -> Raw:
    """Writes an `ExactFloat`, which is the one kind of value in a tree that msgspec does not know."""
    return Raw(repr(number))


_ENCODER = msgspec.json.Encoder(enc_hook=_as_written)
encode, encode_lines = _ENCODER.encode, _ENCODER.encode_lines

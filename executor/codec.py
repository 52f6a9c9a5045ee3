"""The codec reads and writes JSON quickly, and keeps every digit of a number in both directions."""

from __future__ import annotations

import json
from collections.abc import Callable
from decimal import Decimal
from typing import Any, NoReturn, TypeVar

import msgspec
import orjson
from msgspec import Raw

from plait.executor.offload import in_thread, offload

Holder = TypeVar("Holder")


class ExactFloat(float):
    """An exact float remembers how it was written, since a custom scalar may mean each digit of `19.90`."""

    __slots__ = ("text",)
    text: str

    def __repr__(self) -> str:
        return self.text


def lazy_json(name: str) -> Callable[[type[Holder]], type[Holder]]:
    """Lets one field of a dataclass with slots hold JSON text, which is decoded when the field is first read.

    So a value that nobody looks at passes through the gateway as text. `as_text` makes such a value.
    """

    def decorate(cls: type[Holder]) -> type[Holder]:
        slot = vars(cls)[name]

        def read(instance: Holder) -> Any:
            if type(slot.__get__(instance)) is Raw:
                slot.__set__(instance, loads(slot.__get__(instance)))
            return slot.__get__(instance)

        setattr(cls, name, property(read, slot.__set__))
        setattr(cls, "_stored", slot)  # noqa: B010
        return cls

    return decorate


def as_text(content: bytes) -> Any:
    """Marks `content` as encoded JSON, which `dumps` writes as it stands."""
    return Raw(content)


def as_stored(instance: Any) -> Any:
    """Returns the value of an object's `lazy_json` field without decoding it."""
    return instance._stored


def read_float(text: str) -> float:
    if repr(number := float(text)) == text:
        return number
    exact = ExactFloat(number)
    exact.text = text
    return exact


_DECODER = msgspec.json.Decoder(float_hook=read_float)


def loads(content: bytes | Raw) -> Any:
    """Raises `ValueError` if `content` is not JSON."""
    try:
        try:
            return _DECODER.decode(content)
        except msgspec.DecodeError:
            # Unlike msgspec, this takes a byte-order mark and half a surrogate pair, which JavaScript writes.
            return json.loads(
                str(content, "utf-8-sig"), parse_float=read_float, parse_constant=refuse_constant
            )
    except RecursionError as error:
        raise ValueError("The JSON is nested too deeply.") from error


def dumps(value: Any) -> bytes:
    """Raises `TypeError` for what JSON cannot hold."""
    try:
        return orjson.dumps(value, _as_written)
    except orjson.JSONEncodeError:
        return _dumps_slowly(value)


async def decode(content: bytes) -> Any:
    """This is `loads` for the event loop."""
    return await offload(len(content), loads, content)


async def encode(value: Any) -> bytes:
    """This is `dumps` for the event loop."""
    try:
        return bytes(value) if type(value) is Raw else orjson.dumps(value, _as_written)
    except orjson.JSONEncodeError:
        return await in_thread(_dumps_slowly, value)


def size_of(value: Any) -> int:
    return len(value if type(value) is Raw else dumps(value))


def refuse_constant(constant: str) -> NoReturn:
    raise ValueError(f"{constant} is not a number.")


def _as_written(value: Any) -> orjson.Fragment:
    if type(value) is Raw:
        return orjson.Fragment(bytes(value))
    if type(value) is ExactFloat or (isinstance(value, Decimal) and value.is_finite()):
        return orjson.Fragment(str(value))
    raise TypeError


def _dumps_slowly(value: Any) -> bytes:
    """Writes what orjson refuses: long integers, half a surrogate pair, and very deep nesting.

    Long lists are halved, so that orjson still writes most of their items.
    """
    if isinstance(value, list | tuple) and len(value) > 8:
        middle = len(value) // 2
        return b"%b,%b" % (dumps(value[:middle])[:-1], dumps(value[middle:])[1:])
    # Plain loops take one stack frame for each level, so that whatever `loads` reads can be written.
    parts = []
    if isinstance(value, list | tuple):
        for item in value:
            parts.append(_dumps_slowly(item))
        return b"[%b]" % b",".join(parts)
    if isinstance(value, dict):
        for key, item in value.items():
            name = _dumps_slowly(key if isinstance(key, str) else json.dumps(key))
            parts.append(b"%b:%b" % (name, _dumps_slowly(item)))
        return b"{%b}" % b",".join(parts)
    if isinstance(value, str | int):
        return json.dumps(value).encode()
    return orjson.dumps(value, _as_written)

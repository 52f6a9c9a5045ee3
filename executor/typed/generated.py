"""This module generates the loops that visit every object of a typed tree.

Python reads and writes `each.f1` several times as fast as it calls `getattr` or `setattr`, provided that one
piece of code always meets one type. So each use gets a function of its own. Only our numbered attributes
enter the source, and never any text of a client or a schema.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from types import CodeType, FunctionType
from typing import Any

from msgspec import UNSET, Struct

Objects = Sequence[Struct]


def assigner(attributes: Iterable[str]) -> Callable[[Objects, Any, Sequence[int]], None]:
    """Returns a function that copies these attributes of `results[index]` into each object."""
    copies = "".join(f"; each.{attribute} = result.{attribute}" for attribute in attributes)
    return _function(f"""def assign(objects, results, indexes):
        for each, index in zip(objects, indexes):
            result = results[index]{copies}""")


def clearer(attributes: Iterable[str]) -> Callable[[Objects], None]:
    """Returns a function that unsets these attributes of each object, so that the encoder leaves them out."""
    targets = "".join(f"each.{attribute} = " for attribute in attributes)
    return _function(f"""def clear(objects):
        for each in objects:
            {targets}UNSET""")


def converter(type_: type[Struct], attributes: Iterable[str]) -> Callable[[Struct], Struct]:
    """Returns a function that makes a `type_` from these attributes of one object."""
    return _function(f"def convert(each): return Made({_arguments(attributes)})", Made=type_)


def list_converter(type_: type[Struct], attributes: Iterable[str]) -> Callable[[Objects], list[Struct]]:
    """Returns a function that does the same for each object of a list."""
    source = f"""def convert_all(objects):
        made = []
        for each in objects:
            made.append(Made({_arguments(attributes)}))
        return made"""
    return _function(source, Made=type_)


def _arguments(attributes: Iterable[str]) -> str:
    return ", ".join(f"each.{attribute}" for attribute in attributes)


def _function(source: str, **names: Any) -> Callable[..., Any]:
    # A copy of the code has caches of its own, in which Python remembers the types that it has met.
    return FunctionType(_compiled(source).replace(), {"UNSET": UNSET, **names})


@lru_cache(maxsize=512)
def _compiled(source: str) -> CodeType:
    namespace: dict[str, Any] = {}
    exec(source, namespace)
    code: CodeType = namespace.popitem()[1].__code__
    return code

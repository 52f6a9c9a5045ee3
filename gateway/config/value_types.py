"""This module defines the kinds of value that the config's sections are made of."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator
from yarl import URL

HEADER_NAME = re.compile(r"[!#$%&'*+.^_`|~0-9A-Za-z-]+")
UNSAFE_IN_HEADER = re.compile(r"[\x00-\x08\x0a-\x1f\x7f]")

_UNIX_URL = re.compile(r"unix://(?P<socket>[^?\x00-\x1f]*[^?/\x00-\x1f])(\?path=/?(?P<path>[^\s#]*))?")
_QUANTITY = re.compile(r"\s*(\d+(?:\.\d+)?)\s*([A-Za-z]*)\s*")
# These characters reveal a regular expression. `x-a.*` is not taken for one, as it may mean `x-a.b`.
_REGULAR_EXPRESSION = re.compile(r"^\^|\$$|[|(\[\\?]|\.\+|(^|[-_])\.\*")


class Section(BaseModel):
    """A section is a mapping in the config.

    It may be empty, a list of one item needs no brackets, and choices ignore case.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _read_as_meant(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return {} if given is None else given
        fields = cls.model_fields
        return {
            key: _as_meant(value, fields[key].annotation) if key in fields else value
            for key, value in given.items()
        }


def _as_meant(value: Any, annotation: Any) -> Any:
    """Puts a lone item into the list that is expected, and spells a choice as the `annotation` does."""
    if isinstance(value, str | Path | dict | list) and (item_type := _item_type(annotation)):
        return [_as_meant(item, item_type) for item in (value if isinstance(value, list) else [value])]
    if isinstance(value, str):
        return next((each for each in _choices(annotation) if each.lower() == value.lower()), value)
    return value


def _item_type(annotation: Any) -> Any:
    """Returns the type of a list's items, even if the list is optional or constrained, and otherwise None."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin in (Annotated, Union, UnionType):
        return _item_type(arguments[0])
    return arguments[0] if origin is list else None


def _choices(annotation: Any) -> Iterator[str]:
    for argument in get_args(annotation):
        yield from [str(argument)] if get_origin(annotation) is Literal else _choices(argument)


def _quantity(units: Mapping[str, float], example: str, kind: type) -> Callable[[Any], Any]:
    def read(value: Any) -> Any:
        if type(value) in (int, float):
            return value
        match = _QUANTITY.fullmatch(value) if isinstance(value, str) else None
        if not match or match[2].lower() not in units:
            raise ValueError(f"this should be {example}")
        return kind(float(match[1]) * units[match[2].lower()])

    return read


def _not_boolean(value: Any) -> Any:
    # Pydantic would read `true` as 1.
    if isinstance(value, bool):
        raise ValueError("this should be a number")
    return value


def _header_pattern(name: str) -> str:
    if _REGULAR_EXPRESSION.search(name):
        raise ValueError("regular expressions are not read; list the names, or in `propagate` write x-*")
    if name.startswith("!"):
        raise ValueError("a name cannot be excepted with `!`; list only the headers that are to pass")
    if not HEADER_NAME.fullmatch(name):
        raise ValueError("this is not a header name")
    return name.lower()


def _header_name(name: str) -> str:
    if "*" in name:
        raise ValueError("`*` matches nothing here; write the header's whole name")
    return _header_pattern(name)


def _header_value(value: str) -> str:
    # A secret read from a file usually ends with a line break.
    if UNSAFE_IN_HEADER.search(value := value.strip()):
        raise ValueError("a header's value cannot hold a line break or a control character")
    return value


def is_http_url(text: str) -> bool:
    try:
        url = URL(text)
        return url.scheme in ("http", "https") and bool(url.host and url.port)
    except ValueError:
        return False


def _http_url(text: str) -> str:
    if not is_http_url(text):
        raise ValueError("this should be a URL that begins with http:// or https://")
    return text


def split_unix_url(text: str) -> tuple[str, str] | None:
    """Returns the socket's path and the HTTP path in a URL such as `unix:///run/a.sock?path=/graphql`."""
    match = _UNIX_URL.fullmatch(text)
    return (match["socket"], f"/{match['path'] or ''}") if match else None


def is_subgraph_url(text: str) -> bool:
    return is_http_url(text) or split_unix_url(text) is not None


def _subgraph_url(text: str) -> str:
    if not is_subgraph_url(text):
        raise ValueError(
            "this should be a URL that begins with http:// or https://, "
            "or one such as unix:///run/books.sock?path=/graphql"
        )
    return text


def _refusal_statuses(given: Any) -> list[int]:
    """Reads one status or a list, in which `true` stands for both. A variable gives its value as text."""
    meanings = {"401": [401], "403": [403], "true": [401, 403], "false": []}
    words = [str(each).lower() for each in (given if isinstance(given, list) else [given])]
    if not all(word in meanings for word in words):
        raise ValueError("this should be 401, 403, or a list of both")
    return [status for word in words for status in meanings[word]]


_SECONDS = {"": 1, "ms": 0.001, "s": 1, "m": 60, "h": 3600, "d": 86400}
_BYTES = {"": 1, "b": 1, "kb": 10**3, "mb": 10**6, "gb": 10**9, "kib": 2**10, "mib": 2**20, "gib": 2**30}

_IN_SECONDS = BeforeValidator(_quantity(_SECONDS, "a duration, such as 500ms, 30s or 5m", float))

Duration = Annotated[float, Field(gt=0, allow_inf_nan=False), _IN_SECONDS]
DurationOrZero = Annotated[float, Field(ge=0, allow_inf_nan=False), _IN_SECONDS]
Size = Annotated[int, Field(gt=0), BeforeValidator(_quantity(_BYTES, "a size, such as 512KB or 2MB", int))]
Count = Annotated[int, Field(gt=0), BeforeValidator(_not_boolean)]
CountOrZero = Annotated[int, Field(ge=0), BeforeValidator(_not_boolean)]
Port = Annotated[CountOrZero, Field(le=65535)]
Text = Annotated[str, Field(min_length=1)]
HeaderPattern = Annotated[str, AfterValidator(_header_pattern)]
HeaderName = Annotated[str, AfterValidator(_header_name)]
HeaderValue = Annotated[str, AfterValidator(_header_value)]
HttpUrl = Annotated[str, AfterValidator(_http_url)]
RefusalStatuses = Annotated[list[int], BeforeValidator(_refusal_statuses)]
SubgraphUrl = Annotated[str, AfterValidator(_subgraph_url)]

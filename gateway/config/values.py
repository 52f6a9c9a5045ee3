"""The kinds of value that the config's sections are made of."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field
from yarl import URL

HEADER_NAME = re.compile(r"[!#$%&'*+.^_`|~0-9A-Za-z-]+")
UNSAFE_IN_HEADER = re.compile(r"[\x00-\x08\x0a-\x1f\x7f]")

_QUANTITY = re.compile(r"\s*(\d+(?:\.\d+)?)\s*([A-Za-z]*)\s*")


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


def _quantity(units: Mapping[str, float], example: str, kind: type) -> Callable[[Any], Any]:
    def read(value: Any) -> Any:
        if type(value) in (int, float):
            return value
        match = _QUANTITY.fullmatch(value) if isinstance(value, str) else None
        if not match or match[2].lower() not in units:
            raise ValueError(f"this should be {example}")
        return kind(float(match[1]) * units[match[2].lower()])

    return read


def _header_name(name: str) -> str:
    if not HEADER_NAME.fullmatch(name):
        raise ValueError("this is not a header name")
    return name.lower()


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


_SECONDS = {"": 1, "ms": 0.001, "s": 1, "m": 60, "h": 3600, "d": 86400}
_BYTES = {"": 1, "b": 1, "kb": 10**3, "mb": 10**6, "gb": 10**9, "kib": 2**10, "mib": 2**20, "gib": 2**30}

Duration = Annotated[
    float,
    Field(gt=0, allow_inf_nan=False),
    BeforeValidator(_quantity(_SECONDS, "a duration, such as 500ms, 30s or 5m", float)),
]
Size = Annotated[int, Field(gt=0), BeforeValidator(_quantity(_BYTES, "a size, such as 512KB or 2MB", int))]
Count = Annotated[int, Field(gt=0)]
HeaderName = Annotated[str, AfterValidator(_header_name)]
HeaderValue = Annotated[str, AfterValidator(_header_value)]
HttpUrl = Annotated[str, AfterValidator(_http_url)]

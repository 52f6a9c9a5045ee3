"""JSON at orjson's speed, with integers of any size kept whole in both directions."""

from __future__ import annotations

import json
import math
from typing import Any

import orjson

_DIGITS_AS_ZEROS = bytes(48 if 48 <= byte <= 57 else 32 for byte in range(256))
# orjson reads an integer beyond 64 bits as a float. The shortest such has 19 digits.
_LONG_NUMBER = b"0" * 19


def loads(content: bytes) -> Any:
    """Raises `ValueError` if `content` is not JSON."""
    try:
        if _LONG_NUMBER not in content.translate(_DIGITS_AS_ZEROS):
            return orjson.loads(content)
    except orjson.JSONDecodeError:
        pass  # it also refuses a byte-order mark and half a surrogate pair, which JavaScript can write
    try:
        return json.loads(content.decode("utf-8-sig"), parse_float=_finite, parse_constant=_finite)
    except RecursionError as error:
        raise ValueError("The JSON is nested too deeply.") from error


def dumps(value: Any) -> bytes:
    try:
        return orjson.dumps(value)
    except orjson.JSONEncodeError:
        return json.dumps(value, separators=(",", ":"), allow_nan=False).encode()


def _finite(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise ValueError(f"{text} is not a finite number.")
    return number

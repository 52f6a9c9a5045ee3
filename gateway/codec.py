"""JSON at orjson's speed, with integers of any size kept whole in both directions.

No other thread runs during one call into C, so large values are read and written in many small calls.
"""

from __future__ import annotations

import asyncio
import json
import json.scanner
import math
import re
from functools import partial
from typing import Any

import orjson

from executor.load.large import release_later
from executor.load.load import LARGE_FROM
from executor.load.threads import in_thread

_DIGITS_AS_ZEROS = bytes(48 if 48 <= byte <= 57 else 32 for byte in range(256))
# orjson reads an integer beyond 64 bits as a float. The shortest such has 19 digits.
_LONG_NUMBER = b"0" * 19
_OBJECT_OR_NUMBER = re.compile(rb"}|, ?-?\d")
_DECODE_IN_THREAD_FROM = 256_000
_BYTES_PER_PIECE = 1_000_000


async def decode(content: bytes) -> Any:
    """`loads` for the event loop."""
    if len(content) < _DECODE_IN_THREAD_FROM:
        return loads(content)
    return await in_thread(partial(loads, content), is_large=len(content) > LARGE_FROM)


async def encode(value: Any) -> bytes:
    """`dumps` for the event loop."""
    if content := dumps_plain(value):
        return content
    content = await asyncio.to_thread(_dumps_in_pieces, value)
    if len(content) > LARGE_FROM:
        release_later(value)
    return content


async def copy_json(value: Any) -> Any:
    return await decode(await encode(value))


def loads(content: bytes) -> Any:
    """Raises `ValueError` if `content` is not JSON."""
    try:
        if len(content) <= _BYTES_PER_PIECE and _LONG_NUMBER not in content.translate(_DIGITS_AS_ZEROS):
            return orjson.loads(content)
    except orjson.JSONDecodeError:
        pass  # it also refuses a byte-order mark and half a surrogate pair, which JavaScript can write
    try:
        return _decoder_for(content).decode(content.decode("utf-8-sig"))
    except RecursionError as error:
        raise ValueError("The JSON is nested too deeply.") from error


def dumps(value: Any) -> bytes:
    return dumps_plain(value) or _dumps_in_pieces(value)


def dumps_plain(value: Any) -> bytes | None:
    """None for what holds a `LargeObject`, a long integer, half a surrogate pair, or very deep nesting."""
    try:
        return orjson.dumps(value, option=orjson.OPT_PASSTHROUGH_SUBCLASS)
    except orjson.JSONEncodeError:
        return None


def _decoder_for(content: bytes) -> Any:
    """Other threads get their turn whenever the decoder calls a Python function."""
    stretch = _DECODE_IN_THREAD_FROM
    hooks: Any = {"object_hook": lambda each: each, "parse_int": lambda text: int(text)}
    decoder: Any = json.JSONDecoder(
        parse_float=_finite, parse_constant=_finite, **(hooks if len(content) >= stretch else {})
    )
    starts = range(0, len(content) - stretch, stretch)
    if not all(_OBJECT_OR_NUMBER.search(content, start, start + stretch) for start in starts):
        # A long list of strings calls none, unless the scanner itself is the slow one in Python.
        decoder.scan_once = json.scanner.py_make_scanner(decoder)  # type: ignore[attr-defined]
    return decoder


def _finite(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise ValueError(f"{text} is not a finite number.")
    return number


def _dumps_in_pieces(value: Any) -> bytes:
    _write(value, written := bytearray())
    # Unlike one large copy, a join of `bytes` lets other threads run.
    starts = range(0, len(written), _BYTES_PER_PIECE)
    return b"".join([bytes(written[start : start + _BYTES_PER_PIECE]) for start in starts])


def _write(value: Any, written: bytearray) -> None:
    if isinstance(value, dict) and value and all(type(key) is str for key in value):
        for index, (key, each) in enumerate(value.items()):
            written += b"%b%b:" % (b"," if index else b"{", _dumps_whole(key))
            _write(each, written)
        written += b"}"
    elif isinstance(value, list) and value:
        written += b"["
        start = count = 0
        while start < len(value):
            before, items = len(written), value[start : start + max(count, 1)]
            if count and (piece := dumps_plain(items)):
                written += piece[1:-1] + b","
            else:
                for item in items:
                    _write(item, written)
                    written += b","
            start += len(items)
            # The items so far tell how many fit in a piece. At none, the next is written in pieces too.
            count = min(4 * len(items), len(items) * _BYTES_PER_PIECE // (len(written) - before))
        written[-1:] = b"]"
    else:
        written += _dumps_whole(value)


def _dumps_whole(value: Any) -> bytes:
    try:
        return orjson.dumps(value)
    except orjson.JSONEncodeError:
        return json.dumps(value, separators=(",", ":"), allow_nan=False).encode()

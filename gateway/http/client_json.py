"""This module decodes the JSON that a client sends, without holding other clients up."""

from __future__ import annotations

import json
import json.scanner
from typing import Any

from plait.executor.codec import decode, read_float, refuse_constant
from plait.executor.offload import LARGE, in_thread

# A decoder in C lets no other thread run, and this many lists and objects take it some tens of milliseconds.
_MANY_CONTAINERS = 150_000


async def decode_from_client(content: bytes) -> Any:
    """Raises `ValueError` if `content` is not JSON."""
    if len(content) > LARGE and content.count(b"[") + content.count(b"{") > _MANY_CONTAINERS:
        return await in_thread(_loads_in_python, content)
    return await decode(content)


def _loads_in_python(content: bytes) -> Any:
    decoder: Any = json.JSONDecoder(parse_float=read_float, parse_constant=refuse_constant)
    decoder.scan_once = json.scanner.py_make_scanner(decoder)  # type: ignore[attr-defined]
    try:
        return decoder.decode(content.decode("utf-8-sig"))
    except RecursionError as error:
        raise ValueError("The JSON is nested too deeply.") from error

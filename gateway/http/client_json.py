"""This module decodes the JSON that a client sends, without holding other clients up."""

from __future__ import annotations

import json
import json.scanner
from collections.abc import Awaitable
from typing import Any

from plait.executor.codec import loads, read_float, refuse_constant
from plait.executor.offload import LARGE, offload

# A decoder in C lets no other thread run, and this many lists and objects take it some tens of milliseconds.
_MANY_CONTAINERS = 150_000


def decode_from_client(content: bytes) -> Awaitable[Any]:
    """This is `loads_from_client` for the event loop."""
    return offload(len(content), loads_from_client, content)


def loads_from_client(content: bytes) -> Any:
    """Raises `ValueError` if `content` is not JSON."""
    if len(content) < LARGE or content.count(b"[") + content.count(b"{") < _MANY_CONTAINERS:
        return loads(content)
    decoder: Any = json.JSONDecoder(parse_float=read_float, parse_constant=refuse_constant)
    decoder.scan_once = json.scanner.py_make_scanner(decoder)  # type: ignore[attr-defined]
    try:
        return decoder.decode(content.decode("utf-8-sig"))
    except RecursionError as error:
        raise ValueError("The JSON is nested too deeply.") from error

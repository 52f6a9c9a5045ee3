"""This module writes the log, as one JSON object to a line or as text for a terminal."""

from __future__ import annotations

import json
import logging
import re
import sys
from collections.abc import Hashable
from dataclasses import dataclass
from datetime import UTC, datetime
from time import monotonic
from typing import Any

from aiohttp.http import HttpProcessingError

from plait.gateway.config.server import Telemetry
from plait.gateway.telemetry.request_log import JsonLines, RequestLog

log = logging.getLogger("plait")

_FIELDS = (
    *("request_id", "trace_id", "subgraph", "supergraph"),
    *("operation_type", "operation_name", "outcome", "status", "duration_ms", "cost", "suppressed"),
)
# Credentials and tokens travel in a URL's user part and in its query.
_URL = re.compile(r"""\b((?:https?|wss?|rediss?)://)(?:[^\s/]*@)?([^\s?'"]*)(?:\?[^\s'")]*)?""")
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028\u2029]")
_BURST, _WINDOW = 5, 10.0


def configure_logging(settings: Telemetry) -> None:
    """Sets up the log of `plait serve`. An application that embeds the gateway keeps its own handlers."""
    is_text = settings.log_format == "text" if settings.log_format else sys.stderr.isatty()
    handler = logging.StreamHandler()
    handler.setFormatter(TextFormatter() if is_text else JsonFormatter())
    handler.addFilter(_is_not_about_malformed_http)
    handler.addFilter(FloodFilter())
    level = logging.getLevelNamesMapping()[settings.log_level.upper()]
    # Libraries log only warnings, because their lower levels show URLs and headers.
    logging.basicConfig(handlers=[handler], level=max(level, logging.WARNING), force=True)
    logging.captureWarnings(True)
    log.setLevel(level)
    # `log_requests` turns these lines on, whatever the level.
    RequestLog.log.setLevel(logging.INFO)
    RequestLog.json_lines = None if is_text else JsonLines()


class JsonFormatter(logging.Formatter):
    """This formatter writes an entry as one line of JSON."""

    def format(self, record: logging.LogRecord) -> str:
        return json.dumps(self.entry(record), default=str, separators=(",", ":"))

    def entry(self, record: logging.LogRecord) -> dict[str, Any]:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "message": _without_secrets(record.getMessage()),
            "pid": record.process,
        }
        entry |= {name: value for name in _FIELDS if (value := getattr(record, name, None)) is not None}
        if record.exc_info:
            entry["exception"] = _without_secrets(self.formatException(record.exc_info))
        return entry


class TextFormatter(JsonFormatter):
    """This formatter writes an entry for a person at a terminal."""

    def format(self, record: logging.LogRecord) -> str:
        entry = self.entry(record)
        fields = "".join(
            f" {name}={json.dumps(entry[name], default=str)}" for name in _FIELDS if name in entry
        )
        text = f"{self.formatTime(record, '%H:%M:%S')} {entry['level']:7} {entry['message']}{fields}"
        if "exception" in entry:
            text += f"\n{entry['exception']}"
        # Indenting and escaping keep a client's text from passing for an entry, or steering the terminal.
        return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text).replace("\n", "\n    ")


@dataclass(slots=True)
class _Window:
    """A window counts the warnings of one kind since its start."""

    start: float
    count: int = 0


class FloodFilter(logging.Filter):
    """This filter lets only a few warnings of each kind through in each window of time.

    The first of the next window says how many were `suppressed`.
    """

    def __init__(self, seconds: float = _WINDOW) -> None:
        super().__init__()
        self._seconds = seconds
        self._windows: dict[Hashable, _Window] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        if record.levelno < logging.WARNING or hasattr(record, "supergraph"):
            return True
        kind, now = (record.pathname, record.lineno, getattr(record, "subgraph", None)), monotonic()
        window = self._windows.get(kind)
        if window is None or now - window.start >= self._seconds:
            if window and window.count > _BURST:
                record.suppressed = window.count - _BURST
            window = self._windows[kind] = _Window(now)
        window.count += 1
        return window.count <= _BURST


def _without_secrets(text: str) -> str:
    return _URL.sub(r"\1\2", text) if "://" in text else text


def _is_not_about_malformed_http(record: logging.LogRecord) -> bool:
    """aiohttp quotes the line that it refuses, token and all. The client has been told, and that will do."""
    error = record.exc_info[1] if record.exc_info else None
    return not (record.name == "aiohttp.server" and isinstance(error, HttpProcessingError))

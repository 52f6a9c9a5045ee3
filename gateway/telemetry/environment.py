"""This module corrects OpenTelemetry's environment variables before its SDK reads them.

The specification says to ignore case, and to pass over an unknown value with a warning.
The SDK often raises instead.
"""

from __future__ import annotations

import logging
import os
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from importlib.metadata import entry_points

log = logging.getLogger("plait")

# These are patterns for the variables' names, after OTEL_, and for the values that each may have.
_VALUES = {
    r"SDK_DISABLED": r"true|false",
    r"EXPORTER_OTLP_(TRACES_)?PROTOCOL": r"http/protobuf|grpc",
    r"EXPORTER_OTLP_(TRACES_)?COMPRESSION": r"gzip|deflate|none",
    r"EXPORTER_OTLP_(TRACES_)?TIMEOUT": r"\d{1,10}(\.\d+)?",
    r"TRACES_SAMPLER": r"(parentbased_)?(always_on|always_off|traceidratio)",
    r"BSP_(SCHEDULE_DELAY|EXPORT_TIMEOUT|MAX_QUEUE_SIZE|MAX_EXPORT_BATCH_SIZE)": r"0*[1-9]\d{0,9}",
    r"\w+_(COUNT|LENGTH)_LIMIT": r"\d{1,10}",
}


def otlp_setting(name: str) -> str | None:
    return os.environ.get(f"OTEL_EXPORTER_OTLP_TRACES_{name}") or os.environ.get(f"OTEL_EXPORTER_OTLP_{name}")


@contextmanager
def corrected_environment() -> Iterator[None]:
    """The SDK reads some variables on import, so they are changed in place, and put back afterwards."""
    given = {name: value for name, value in os.environ.items() if name.startswith("OTEL_")}
    warnings = []
    for name, value in given.items():
        corrected = _correct(name.removeprefix("OTEL_"), value)
        if corrected.replace(" ", "") != value.replace(" ", ""):
            warnings.append(f"{name}={value!r} is " + (f"read as {corrected!r}" if corrected else "ignored"))
        if corrected:
            os.environ[name] = corrected
        else:
            del os.environ[name]
    if warnings:
        log.warning("Some OpenTelemetry settings are not understood as written: %s.", "; ".join(warnings))
    try:
        yield
    finally:
        os.environ.update(given)


def _correct(name: str, value: str) -> str:
    """The result is empty if nothing in the value can be used."""
    word = value.strip().lower()
    if name == "PROPAGATORS":
        return _known_words(word, {"none", *entry_points(group="opentelemetry_propagator").names})
    if name == "TRACES_EXPORTER":
        return _known_words(word, {"otlp", "console", "none"})
    if name == "TRACES_SAMPLER_ARG":
        return value if _is_ratio(value) else ""
    for names, values in _VALUES.items():
        if re.fullmatch(names, name):
            return word if re.fullmatch(values, word) else ""
    return value


def _known_words(words: str, known: Collection[str]) -> str:
    return ",".join(word for word in map(str.strip, words.split(",")) if word in known)


def _is_ratio(value: str) -> bool:
    try:
        return 0 <= float(value) <= 1
    except ValueError:
        return False

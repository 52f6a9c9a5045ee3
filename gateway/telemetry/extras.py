"""Metrics and tracing stand on libraries that are optional and heavy, so they are imported on demand."""

from __future__ import annotations

import logging
import os
from functools import cache
from importlib.util import find_spec
from typing import TYPE_CHECKING

from gateway.config import Config
from gateway.files import InputError, missing_extra

if TYPE_CHECKING:
    from gateway.telemetry.metrics import Metrics
    from gateway.telemetry.tracing import Tracing

log = logging.getLogger("plait")

# Names the folder through which processes add up their metrics. prometheus_client reads it on import.
SHARED_METRICS = "PROMETHEUS_MULTIPROC_DIR"


@cache
def load_metrics() -> Metrics:
    """One for the process, as Prometheus's registry is."""
    _require("metrics", "prometheus_client")
    from gateway.telemetry.metrics import Metrics

    return Metrics()


def load_tracing() -> Tracing:
    _check_tracing()
    try:
        from gateway.telemetry.tracing import Tracing

        return Tracing(_exporters())
    except ValueError as error:
        raise InputError(f"Tracing cannot start: {error} Check the OTEL_* variables.") from error


def with_tracing_from_environment(config: Config) -> Config:
    """An OTLP endpoint turns tracing on, unless the config has a word on it."""
    endpoint = _otlp_setting("ENDPOINT")
    if config.telemetry.tracing is not None or not endpoint:
        return config
    try:
        _check_tracing()
    except InputError as error:
        # Platforms set these variables for every process, which must not keep the gateway from starting.
        log.warning("An OTLP endpoint is set, but tracing stays off: %s", error)
        return config
    return config.model_copy(update={"telemetry": config.telemetry.model_copy(update={"tracing": True})})


def _otlp_setting(name: str) -> str | None:
    return os.environ.get(f"OTEL_EXPORTER_OTLP_TRACES_{name}") or os.environ.get(f"OTEL_EXPORTER_OTLP_{name}")


def _exporters() -> set[str]:
    return {name.strip() for name in (os.environ.get("OTEL_TRACES_EXPORTER") or "otlp").lower().split(",")}


def _check_tracing() -> None:
    _require("tracing", "opentelemetry.sdk", "opentelemetry.exporter.otlp.proto.http")
    if not _exporters() <= {"otlp", "console", "none"}:
        raise InputError("OTEL_TRACES_EXPORTER must be otlp, console or none.")
    if "otlp" in _exporters() and _otlp_setting("PROTOCOL") not in (None, "", "http/protobuf"):
        raise InputError(
            "Plait sends spans over HTTP. Set OTEL_EXPORTER_OTLP_PROTOCOL to http/protobuf, "
            "and name the collector's HTTP port, usually 4318."
        )


def _require(extra: str, *modules: str) -> None:
    try:
        is_installed = all(find_spec(module) for module in modules)
    except ImportError:
        is_installed = False
    if not is_installed:
        raise missing_extra(f"telemetry.{extra}", extra)

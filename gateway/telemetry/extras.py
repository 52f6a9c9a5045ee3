"""This module loads metrics and tracing on demand, because their libraries are optional and heavy."""

from __future__ import annotations

import logging
import os
from functools import cache
from importlib.util import find_spec
from typing import TYPE_CHECKING

from plait.gateway.config import Config
from plait.gateway.files import InputError, missing_extra
from plait.gateway.telemetry.environment import corrected_environment, otlp_setting

if TYPE_CHECKING:
    from plait.gateway.telemetry.metrics import Metrics
    from plait.gateway.telemetry.tracing import Tracing

log = logging.getLogger("plait")

# This variable names the folder in which workers add up their metrics. It is read on import.
SHARED_METRICS = "PROMETHEUS_MULTIPROC_DIR"
_TRACING_MODULES = ("opentelemetry.sdk", "opentelemetry.exporter.otlp.proto.http")


@cache
def load_metrics() -> Metrics:
    """Returns the metrics of this process, which has only one Prometheus registry."""
    _require("metrics", "prometheus_client")
    from plait.gateway.telemetry.metrics import Metrics

    return Metrics(is_shared=SHARED_METRICS in os.environ)


def load_tracing(config: Config) -> Tracing | None:
    """Platforms set OTEL_* variables for every process, so none may keep the gateway from starting."""
    _require("tracing", *_TRACING_MODULES)
    try:
        with corrected_environment():
            from plait.gateway.telemetry.tracing import Tracing

            return Tracing(config.server.drain_timeout)
    except Exception as error:
        log.warning(
            "The OTEL_* variables cannot be used, so tracing stays off: %s", str(error) or repr(error)
        )
        return None


def with_tracing_from_environment(config: Config) -> Config:
    """An OTLP endpoint turns tracing on, unless the config sets `telemetry.tracing` itself."""
    if config.telemetry.tracing is not None or not otlp_setting("ENDPOINT"):
        return config
    try:
        _require("tracing", *_TRACING_MODULES)
    except InputError as error:
        log.warning("An OTLP endpoint is set, but tracing stays off: %s", error)
        return config
    return config.model_copy(update={"telemetry": config.telemetry.model_copy(update={"tracing": True})})


def _require(extra: str, *modules: str) -> None:
    try:
        is_installed = all(find_spec(module) for module in modules)
    except ImportError:
        is_installed = False
    if not is_installed:
        raise missing_extra(f"telemetry.{extra}", extra)

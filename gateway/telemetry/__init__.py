"""This package holds the gateway's logs, metrics and traces."""

from __future__ import annotations

from functools import reduce

from plait.gateway.config import Config
from plait.gateway.telemetry.extras import load_metrics, load_tracing
from plait.gateway.telemetry.observer import Nested, Observer
from plait.gateway.telemetry.request_log import RequestLog

__all__ = ["Observer", "create_observer"]


def create_observer(config: Config) -> Observer | None:
    """Returns None if all telemetry is off, so that it costs nothing. Raises `InputError`."""
    observers: list[Observer] = []
    if config.telemetry.tracing and (tracing := load_tracing(config)):
        observers.append(tracing)
    if config.telemetry.metrics:
        observers.append(load_metrics())
    if config.telemetry.log_requests:
        observers.append(RequestLog())
    return reduce(Nested, observers) if observers else None

"""This module holds the settings for the process that serves the gateway."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from plait.gateway.config.subgraphs import Tls
from plait.gateway.config.value_types import (
    Count,
    Duration,
    DurationOrZero,
    HeaderName,
    HeaderValue,
    HttpUrl,
    Section,
)


class ServerSettings(Section):
    """These settings say where the server listens, how many workers it has, and how it shuts down."""

    host: Annotated[str, Field(min_length=1)] = "127.0.0.1"
    port: Annotated[int, Field(ge=0, le=65535)] = 4000
    workers: Count = 1
    drain_delay: DurationOrZero | None = None
    # This is less than the 30 seconds after which Kubernetes kills a pod.
    drain_timeout: Duration = 20.0


class SupergraphSettings(Section):
    """These settings say how the gateway follows changes to the supergraph.

    `headers`, `proxy` and `tls` apply when the supergraph has a URL.
    """

    watch: bool = True
    poll_interval: Duration = 5.0
    startup_timeout: Duration = 60.0
    snapshot: Path | None = None
    headers: dict[HeaderName, HeaderValue] = Field(default_factory=dict)
    proxy: HttpUrl | None = None
    tls: Tls = Field(default_factory=Tls)


class Telemetry(Section):
    """These are the settings for logs, metrics and traces.

    Left unset, `log_format` depends on whether standard error is a terminal, and `tracing` on the `OTEL_*`
    variables.
    """

    log_level: Literal["debug", "info", "warning", "error"] = "info"
    log_format: Literal["json", "text"] | None = None
    log_requests: bool = False
    metrics: bool = False
    tracing: bool | None = None


class ServerKeys(Section):
    """These are the top-level keys that concern running the gateway."""

    server: ServerSettings = Field(default_factory=ServerSettings)
    supergraph: SupergraphSettings = Field(default_factory=SupergraphSettings)
    telemetry: Telemetry = Field(default_factory=Telemetry)

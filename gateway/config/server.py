"""This module holds the settings for the process that serves the gateway."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, FilePath, model_validator

from plait.gateway.config.subgraphs import Tls
from plait.gateway.config.value_types import (
    Count,
    Duration,
    DurationOrZero,
    HeaderName,
    HeaderValue,
    HttpUrl,
    Port,
    Section,
    Text,
)

_PATH = re.compile(r"/|(/(?!\.\.?(/|$))[A-Za-z0-9._~@+-]+)+/?")
_ADMIN_PATHS = ("/health", "/ready", "/metrics")


def _path(text: str) -> str:
    if not _PATH.fullmatch(text):
        raise ValueError("this should be a path such as /api/graphql, with no wildcard, parameter or query")
    return text.removesuffix("/") or "/"


class ServerTls(Section):
    """These settings name the certificate that the server presents to clients."""

    cert_file: FilePath
    key_file: FilePath | None = None


class ServerSettings(Section):
    """These settings say where the server listens, how many workers it has, and how it shuts down."""

    host: Text = "127.0.0.1"
    port: Port = 4000
    path: Annotated[str, AfterValidator(_path)] = "/graphql"
    tls: ServerTls | None = None
    admin_port: Port | None = None
    workers: Count = 1
    drain_delay: DurationOrZero | None = None
    # This is less than the 30 seconds after which Kubernetes kills a pod.
    drain_timeout: Duration = 20.0

    @model_validator(mode="after")
    def _need_free_path(self) -> Self:
        if self.path in _ADMIN_PATHS and self.admin_port is None:
            raise ValueError(f"{self.path} is the server's own route; choose another path, or set admin_port")
        return self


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

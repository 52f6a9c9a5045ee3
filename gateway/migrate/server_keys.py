"""This module translates Router's keys for listening, health checks and telemetry."""

from __future__ import annotations

import re
from typing import NamedTuple

from plait.gateway.migrate.draft import Draft
from plait.gateway.migrate.router_file import REFERENCE, RouterKey

_ADDRESS = re.compile(r"\[?(?P<host>(?:\$\{[^}]*\}|[^$/\]])+)\]?:(?P<port>[0-9]{1,5}|\$\{[^}]*\})")


class _Address(NamedTuple):
    """This is where a listener binds. Either part may be a reference."""

    host: str
    port: int | str


def translate(router: RouterKey, draft: Draft) -> None:
    listen, tls = router["supergraph.listen"], router["tls.supergraph"]
    address = _address(listen, _Address("127.0.0.1", 4000), draft)
    draft.set("server.host", address.host, listen)
    draft.set("server.port", address.port, listen)
    _path(router["supergraph.path"], draft)
    draft.copy_duration("server.drain_timeout", router["supergraph.connection_shutdown_timeout"])
    draft.copy_file_name("server.tls.cert_file", tls["certificate"])
    draft.copy_file_name("server.tls.key_file", tls["key"])
    exporters = router["telemetry.exporters"] or router["telemetry"]
    _admin_port(router["health_check"] or router["health-check"], exporters, address, draft)
    _logging(exporters["logging.stdout"], draft)
    _tracing(exporters["tracing"], draft)


def _address(listen: RouterKey, default: _Address, draft: Draft) -> _Address:
    if not (text := listen.text()):
        return default
    reference = REFERENCE.fullmatch(text)
    match = _ADDRESS.fullmatch(reference["default"] or "" if reference else text)
    if reference:
        draft.comment(listen, "Plait takes the host and the port apart. Give each its own variable.")
    elif not match:
        draft.comment(listen, "Plait listens on a host and a port, and not on a Unix socket.")
    if not match:
        return default
    return _Address(match["host"], int(match["port"]) if match["port"].isdigit() else match["port"])


def _path(path: RouterKey, draft: Draft) -> None:
    if re.search(r"[*{:]", REFERENCE.sub("", path.text() or "")):
        draft.comment(path, "Plait serves one path, with no wildcard or parameter. Set server.path.")
    else:
        draft.copy("server.path", path, "/")


def _admin_port(health: RouterKey, exporters: RouterKey, main: _Address, draft: Draft) -> None:
    """Router has a listener for health and another for metrics. We have one for both."""
    prometheus = exporters["metrics.prometheus"]
    draft.copy("telemetry.metrics", prometheus["enabled"])
    listeners = [(health, 8088, "/health")] if draft.flag(health["enabled"], True) else []
    listeners += [(prometheus, 9090, "/metrics")] if prometheus["enabled"].value else []
    if health["enabled"].value is False:
        draft.comment(health["enabled"], "Plait always answers /health and /ready.")
    port = None
    for section, default_port, path in listeners:
        listen = section["listen"]
        address = _address(listen, _Address("127.0.0.1", default_port), draft)
        port = address.port if port is None else port
        if port != main.port:
            draft.set("server.admin_port", port, listen)
        if address != (main.host, port):
            draft.comment(
                listen, f"Plait serves {path} at {main.host}:{port}, not {address.host}:{address.port}."
            )
        if section["path"].take(path) != path:
            draft.comment(section["path"], f"The path is always {path}.")
    if health:
        draft.comment(health["readiness"], "Ask /ready for readiness, in place of /health?ready.")


def _logging(stdout: RouterKey, draft: Draft) -> None:
    chosen = stdout["format"]
    for name in ("json", "text"):
        if chosen.value == name or name in chosen.entries():
            draft.set("telemetry.log_format", name, chosen)
            chosen.text()
            chosen[name].entries()
    if stdout["enabled"].value is True:
        stdout["enabled"].take()


def _tracing(tracing: RouterKey, draft: Draft) -> None:
    otlp, common = tracing["otlp"], tracing["common"] or tracing["trace_config"]
    draft.copy("telemetry.tracing", otlp["enabled"], True if otlp else None)
    if otlp and otlp["enabled"].value is not False:
        endpoint = otlp["endpoint"].text() or "default"
        is_http = otlp["protocol"].take() == "http" and endpoint != "default"
        where = endpoint if is_http else "your collector's HTTP address, usually on port 4318"
        draft.comment(otlp["endpoint"], f"Spans go over HTTP. Set OTEL_EXPORTER_OTLP_ENDPOINT to {where}.")
    if name := common["service_name"].text():
        draft.comment(common["service_name"], f"Set OTEL_SERVICE_NAME to {name}.")
    if sampler := common["sampler"].text():
        ratio = {"always_on": "1", "always_off": "0"}.get(sampler, sampler)
        advice = (
            f"Set OTEL_TRACES_SAMPLER to parentbased_traceidratio and OTEL_TRACES_SAMPLER_ARG to {ratio}."
        )
        draft.comment(common["sampler"], advice)

"""This package translates Apollo Router's `router.yaml`, of version 1 or 2, into a `plait.yaml`."""

from __future__ import annotations

from plait.gateway.files import InputError
from plait.gateway.migrate import access_keys, client_keys, header_keys, server_keys, subgraph_keys
from plait.gateway.migrate.advice import explain_unread
from plait.gateway.migrate.draft import Draft
from plait.gateway.migrate.router_file import RouterKey, read_router_file

_ONLY_ROUTERS = (
    *("apq", "authentication", "authorization", "connectors", "coprocessor", "csrf", "demand_control"),
    *("forbid_mutations", "headers", "health_check", "homepage", "include_subgraph_errors", "plugins"),
    *("override_subgraph_url", "preview_entity_cache", "preview_file_uploads", "response_cache", "rhai"),
    *("sandbox", "subscription", "traffic_shaping", "batching.mode", "persisted_queries.safelist"),
    *("supergraph.listen", "supergraph.path", "supergraph.introspection", "supergraph.query_planning"),
    *("cors.policies", "cors.allow_any_origin", "cors.allow_credentials", "cors.match_origins"),
    *("telemetry.apollo", "telemetry.exporters", "telemetry.instrumentation", "tls.supergraph"),
    *("tls.subgraph", "limits.max_depth", "limits.max_aliases", "limits.http_max_request_bytes"),
    *("health-check", "telemetry.metrics.prometheus", "telemetry.tracing.otlp", "supergraph.defer_support"),
)
_ONLY_OURS = (
    *("server.host", "server.port", "server.workers", "subgraph_defaults", "subgraphs", "introspection"),
    *("jwt", "hooks", "dev", "contract", "cost", "rate_limits", "trusted_documents", "redis", "uploads"),
)


def migrate(text: str, name: str) -> Draft:
    """Translate the text of a `router.yaml`. Raises `InputError` if it is something else."""
    router, draft = read_router_file(text, name), Draft()
    if _has_any(router, _ONLY_OURS) and not _has_any(router, _ONLY_ROUTERS):
        raise InputError(f"{name}: this has Plait's keys, so it is not a config for Apollo Router.")
    for keys in (server_keys, client_keys, subgraph_keys, header_keys, access_keys):
        keys.translate(router, draft)
    explain_unread(router, draft)
    draft.remove_invalid()
    return draft


def is_router_config(text: str) -> bool:
    try:
        router = read_router_file(text, "")
    except InputError:
        return False
    return _has_any(router, _ONLY_ROUTERS) and not _has_any(router, _ONLY_OURS)


def _has_any(router: RouterKey, keys: tuple[str, ...]) -> bool:
    # Looking a key up counts as visiting it, which would change the comments. So this uses a copy.
    return any(RouterKey(router.value)[key] for key in keys)

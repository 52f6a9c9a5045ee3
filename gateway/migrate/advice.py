"""This module says what to do about each of Router's keys that has no equal."""

from __future__ import annotations

from fnmatch import fnmatchcase

from plait.gateway.migrate.draft import Draft
from plait.gateway.migrate.router_file import RouterKey

# With these values, Router does what Plait always does.
_ALREADY_SO = {
    "sandbox": {"enabled": False},
    "homepage": {"enabled": False},
    "supergraph.defer_support": True,
    "subscription.enabled": True,
    "subscription.deduplication": {"enabled": False},
    "subscription.enable_deduplication": False,
    "traffic_shaping.deduplicate_variables": True,
    "forbid_mutations": False,
    "authorization.directives": {"enabled": True},
    "authorization.require_authentication": False,
    "authentication.router.jwt.header_value_prefix": "Bearer",
    "authentication.router.jwt.ignore_other_prefixes": True,
    "authentication.router.jwt.on_error": "Error",
    "persisted_queries.hot_reload": True,
    "persisted_queries.log_unknown": False,
    "persisted_queries.safelist.require_id": False,
}
# The first pattern that fits a key gives its advice. Patterns on one line are separated by spaces.
_ADVICE = {
    "sandbox* homepage*": "In development, --dev serves GraphiQL and the explorer.",
    "rhai* coprocessor* plugins*": "This does not run, nor does any check in it. Rewrite it as Python hooks.",
    "*connector*": "Plait lacks Apollo Connectors. Put a subgraph in front of each REST API.",
    "forbid_mutations": "Mutations are allowed. Refuse them in the hook on_subgraph_request.",
    "cors*.allow_headers": "Plait lets the origins that you allow send any header.",
    "cors*.methods": "Plait lets the origins that you allow use GET and POST.",
    "cors*.max_age": "Browsers may keep a preflight's answer for two hours.",
    "csrf.required_headers": "Plait has its own list. Have clients send apollo-require-preflight.",
    "*limits.max_height *limits.max_root_fields": "Use limits.fields, which counts every field, or cost.max.",
    "*limits.parser_max_recursion": "limits.depth bounds nesting.",
    "limits.http*": "limits.header_size bounds all headers together.",
    "*batching.subgraph*": "Plait sends subgraphs no batches. It merges one operation's fetches by itself.",
    "*demand_control.*": "Plait has one limit, cost.max, on an operation's estimated cost.",
    "traffic_shaping.*.global_rate_limit": "Bound the load on a subgraph with its max_connections.",
    "traffic_shaping.*.experimental_retry": "Plait retries queries as often as a subgraph's retries says.",
    "traffic_shaping.*http2*": "Plait speaks HTTP/1.1 to subgraphs.",
    "traffic_shaping.*.compression": "Plait sends requests uncompressed, and accepts compressed replies.",
    "tls.supergraph.certificate_chain": "Append the chain to the file in server.tls.cert_file.",
    "authentication.subgraph*": "Plait does not sign requests. Send them through a proxy that does.",
    "authentication.*.headers": "Plait sends no headers for a JWKS. Keep a copy in jwt.jwks_file.",
    "authentication.*.allow_missing_exp": "Plait refuses a token that has no exp claim.",
    "authentication.*.on_error": "Plait answers 401 to a token that fails.",
    "authentication.*": "Plait reads a bearer token from jwt.header. Read others in an on_request hook.",
    "authorization.require_authentication": "Anonymous callers pass until you set jwt and jwt.required.",
    "authorization.*": "Plait always enforces the directives: a denied field is null, and has an error.",
    "*persisted_queries.safelist.require_id": "Plait also accepts the text of a listed document.",
    "*persisted_queries.hot_reload": "Plait always reads manifests again when they change.",
    "*.redis.username *.redis.password": "Write this into redis.url, as in redis://name:password@host.",
    "*.redis.tls": "Begin redis.url with rediss://.",
    "*.redis.*": "Plait has one redis.timeout, manages its own connections, and goes on if Redis is down.",
    "*.subgraphs.*.redis": "Plait uses one Redis for everything, the one in redis.url.",
    "apq.router.cache.in_memory": "persisted_queries.cache_size bounds this cache, in bytes.",
    "apq.subgraph*": "Plait sends subgraphs the whole text of each query.",
    "*cache.*.private_id": "Plait tells callers apart by the headers that it forwards to the subgraph.",
    "*cache*.invalidation*": "Plait has one key, and one route on its main port. See cache.invalidation.",
    "*persisted_queries.log_unknown": "Log the operations that no manifest lists in an on_request hook.",
    "supergraph.defer_support": "Plait always serves @defer to clients that ask for it.",
    "supergraph.redact_query_validation_errors": "Replace these messages in an on_response hook.",
    "supergraph.query_planning*": "Each worker keeps its own plans, which needs no setting.",
    "subscription.enabled": "Subscriptions are served. Refuse them in the hook on_subgraph_request.",
    "subscription.mode.*callback": "Plait lacks callbacks. Have these subgraphs serve WebSockets or SSE.",
    "subscription.*deduplication": "Each client's subscription is opened at the subgraph by itself.",
    "subscription.queue_capacity": "subscriptions.queue_size bounds this queue, in bytes.",
    "subscription.*.heartbeat_interval": "Set a subgraph's subscriptions.ping_interval.",
    "telemetry.apollo*": "Plait does not report to GraphOS. Use its metrics and traces.",
    "telemetry*.tracing.*": "Plait sends spans by OTLP, and the OTEL_* variables configure that.",
    "telemetry*.metrics.*": "Plait has a fixed set of Prometheus metrics. Have your collector scrape them.",
    "telemetry*.logging*": "Plait logs to standard error. See telemetry.log_level and log_requests.",
    "telemetry.*": "Plait's spans and metrics are fixed. See telemetry.log_requests, or add yours in hooks.",
    "*": "Plait has no equal, so this has no effect. If you rely on it, see whether a hook can do it.",
}


def explain_unread(router: RouterKey, draft: Draft) -> None:
    for key in list(router.unread()):
        name = str(key)
        if name not in _ALREADY_SO or _ALREADY_SO[name] != key.value:
            fitting = (
                text for keys, text in _ADVICE.items() if any(fnmatchcase(name, k) for k in keys.split())
            )
            draft.comment(key, next(fitting))

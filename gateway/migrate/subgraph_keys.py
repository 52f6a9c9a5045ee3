"""This module translates Router's keys for subgraphs, apart from header rules."""

from __future__ import annotations

import re
from collections.abc import Iterator
from urllib.parse import urljoin

from plait.gateway.config.value_types import is_http_url
from plait.gateway.migrate.draft import Draft
from plait.gateway.migrate.router_file import RouterKey
from plait.gateway.yaml_files import KeyPath

DEFAULTS = ("subgraph_defaults",)


def translate(router: RouterKey, draft: Draft) -> None:
    urls = router["override_subgraph_url"].entries()
    for under, key in _scopes(router["include_subgraph_errors"]):
        _masking(key, under, draft)
    for under, key in _scopes(router["traffic_shaping"]):
        draft.copy_duration("timeout", key["timeout"], under=under)
        draft.copy("deduplicate", key["deduplicate_query"], False if under == DEFAULTS else None, under)
        draft.copy_duration("idle_timeout", key["pool_idle_timeout"], under=under)
    for name, url in urls.items():
        draft.copy("url", url, under=("subgraphs", name))
    for under, key in _scopes(router["tls.subgraph"]):
        draft.copy_file_name("tls.ca_file", key["certificate_authorities"], under)
        draft.copy_file_name("tls.cert_file", key["client_authentication.certificate_chain"], under)
        draft.copy_file_name("tls.key_file", key["client_authentication.key"], under)
    _subscriptions(router["subscription.mode.passthrough"], urls, draft)
    _cache(
        router["response_cache"] or router["preview_response_cache"] or router["preview_entity_cache"], draft
    )
    _redis(router["apq.router.cache.redis"], draft)


def _scopes(section: RouterKey) -> Iterator[tuple[KeyPath, RouterKey]]:
    """Yields the part of a section for all subgraphs, then each one's own, with its place in our config."""
    yield DEFAULTS, section["all"]
    for name, key in section["subgraphs"].entries().items():
        yield ("subgraphs", name), key


def _masking(included: RouterKey, under: KeyPath, draft: Draft) -> None:
    if isinstance(included.value, dict):
        draft.comment(included, "Plait shows a subgraph's errors whole or masks them whole. They are masked.")
        draft.set("mask_errors", True, included, under)
    else:
        draft.set("mask_errors", not draft.flag(included), included, under)


def _subscriptions(passthrough: RouterKey, urls: dict[str, RouterKey], draft: Draft) -> None:
    """Router takes a path on each subgraph's host, and only an overridden URL tells us that host."""
    for under, key in _scopes(passthrough):
        # We offer a subgraph both protocols, and speak the one that it picks.
        key["protocol"].take()
        if not (path := key["path"].text()):
            continue
        base = str(urls[str(under[-1])].value) if under != DEFAULTS and under[-1] in urls else ""
        if "://" in path:
            draft.set("subscriptions.url", path, key["path"], under)
        elif is_http_url(base) and "$" not in base + path and not path.startswith("//"):
            draft.set("subscriptions.url", urljoin(base, path), key["path"], under)
        else:
            advice = f"Give the whole URL, ending in {path}, in subgraphs.NAME.subscriptions.url."
            draft.comment(key["path"], advice)
    if passthrough:
        draft.comment(passthrough, "Subgraphs find the token in connection_init as authorization, not token.")


def _cache(cache: RouterKey, draft: Draft) -> None:
    if not draft.flag(cache["enabled"]):
        cache.take()
        return
    for under, key in _scopes(cache["subgraph"]):
        draft.copy("cache.enabled", key["enabled"], True if under == DEFAULTS else None, under)
        draft.copy_duration("cache.ttl", key["ttl"], under=under)
    _redis(cache["subgraph.all.redis"] or cache["redis"], draft)
    invalidation = cache["subgraph.all.invalidation"]
    if draft.flag(invalidation["enabled"]):
        draft.copy("cache.invalidation.key", invalidation["shared_key"])
        draft.copy("cache.invalidation.path", cache["invalidation.path"])


def _redis(redis: RouterKey, draft: Draft) -> None:
    if not redis:
        return
    if "redis" in draft.settings:
        draft.comment(redis, "Plait uses one Redis for everything, the one in redis.url.")
        return
    if not (urls := redis["urls"].texts()):
        return
    if "-sentinel://" in urls[0]:
        draft.comment(redis["urls"], "Name the service and its sentinels in redis.sentinel.")
        return
    url = re.sub(r"^(rediss?)-cluster://([^?]*).*", r"\1://\2", urls[0])
    draft.set("redis.url", url, redis["urls"])
    if url != urls[0] or len(urls) > 1:
        draft.set("redis.cluster", True, redis["urls"])
    draft.copy("redis.prefix", redis["namespace"])
    draft.copy_duration("redis.timeout", redis["timeout"] or redis["fetch_timeout"])
    if redis.path[0] == "apq":
        draft.copy_duration("redis.persisted_query_ttl", redis["ttl"])

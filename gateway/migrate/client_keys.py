"""This module translates Router's keys for the side that faces clients."""

from __future__ import annotations

import re

from plait.gateway.migrate.draft import Draft
from plait.gateway.migrate.router_file import RouterKey

_MAX_DEPTH = 100
_DOT = r"(?:\\\.|\[\.\])"
_LABELS = rf"(?:\.|\\w|\[[^\]]+\])[*+]{_DOT}"
# This is an expression for one origin, or for the subdomains of one.
_ORIGIN_EXPRESSION = re.compile(
    rf"\^?(?P<scheme>https\??|http)://(?P<subdomains>{_LABELS}|\((?:\?:)?{_LABELS}\)(?P<repeat>[*+?]?))?"
    rf"(?P<host>(?:[a-z0-9-]|{_DOT})+(?::[0-9]+)?)\$?"
)


def translate(router: RouterKey, draft: Draft) -> None:
    draft.copy("introspection", router["supergraph.introspection"], False)
    if draft.flag(router["csrf.unsafe_disabled"]):
        draft.set("csrf_prevention", False, router["csrf.unsafe_disabled"])
    _cors(router["cors"], draft)
    _limits(router["limits"] or router["preview_operation_limits"], draft)
    _traffic(router["traffic_shaping.router"], draft)
    _cost(router["demand_control"] or router["preview_demand_control"], draft)
    batching = router["batching"] or router["experimental_batching"]
    draft.copy("batching.enabled", batching["enabled"])
    draft.copy("batching.max_length", batching["maximum_size"])
    batching["mode"].take()
    if batching["enabled"].value and not batching["maximum_size"]:
        draft.comment(
            batching["maximum_size"], "Unlike Router, Plait bounds a batch. See batching.max_length."
        )
    _uploads(router["preview_file_uploads"], draft)
    draft.copy("subscriptions.max_open", router["subscription.max_opened_subscriptions"])


def _cors(cors: RouterKey, draft: Draft) -> None:
    """Router 2 moved the origins into policies, which inherit the other keys."""
    policies = cors["policies"].elements()
    origins = [origin for each in (cors, *policies) for origin in _origins(each, draft)]
    origins = ["*"] if draft.flag(cors["allow_any_origin"]) else origins
    draft.set("cors.origins", list(dict.fromkeys(origins)), cors["policies"] or cors["origins"])
    inherited, exposed = cors["allow_credentials"].take(False), cors["expose_headers"].texts()
    credentials = [each["allow_credentials"].take(inherited) for each in policies] or [inherited]
    exposures = [each["expose_headers"].texts() or exposed for each in policies] or [exposed]
    has_same_credentials = all(each == credentials[0] for each in credentials)
    if has_same_credentials and credentials[0]:
        draft.set("cors.credentials", credentials[0], cors["allow_credentials"])
    common = [name for name in exposures[0] if all(name in each for each in exposures)]
    draft.set("cors.expose_headers", common, cors["expose_headers"])
    if not has_same_credentials or any(len(each) != len(common) for each in exposures):
        advice = "Plait has one policy, so credentials and exposed headers are kept only where all agree."
        draft.comment(cors["policies"], advice)


def _origins(policy: RouterKey, draft: Draft) -> list[str]:
    origins = policy["origins"].texts()
    for expression in policy["match_origins"].elements():
        if match := _ORIGIN_EXPRESSION.fullmatch(expression.text() or ""):
            host = re.sub(_DOT, ".", match["host"])
            hosts = [host] if not match["subdomains"] or match["repeat"] in ("*", "?") else []
            hosts += [f"*.{host}"] if match["subdomains"] else []
            schemes = ["https", "http"] if match["scheme"] == "https?" else [match["scheme"]]
            origins += (found := [f"{scheme}://{each}" for scheme in schemes for each in hosts])
            if match["subdomains"] or not re.fullmatch(r"\^.*\$", match[0]):
                advice = f"{match[0]} became {' and '.join(found)}. Check that these are the sites you mean."
                draft.comment(expression, advice)
        else:
            advice = "List its origins in cors.origins, where https://*.example.com stands for subdomains."
            draft.comment(expression, f"{expression.value} was left out. {advice}")
    return origins


def _limits(limits: RouterKey, draft: Draft) -> None:
    body_size = limits["http_max_request_bytes"] or limits["experimental_http_max_request_bytes"]
    draft.copy("limits.body_size", body_size)
    draft.copy("limits.header_size", limits["http1_max_request_buf_size"])
    draft.copy("limits.tokens", limits["parser_max_tokens"])
    depth, aliases = limits["max_depth"], limits["max_aliases"]
    if draft.flag(limits["warn_only"]):
        for key in filter(None, (depth, aliases)):
            draft.comment(key, "Left out, because warn_only is on and Plait's limits always refuse.")
        return
    draft.copy("limits.depth", depth)
    draft.copy("limits.aliases", aliases)
    if isinstance(depth.value, int) and depth.value > _MAX_DEPTH:
        draft.set("limits.depth", _MAX_DEPTH, depth)
        draft.comment(depth, f"Plait allows at most {_MAX_DEPTH} levels.")


def _traffic(shaping: RouterKey, draft: Draft) -> None:
    draft.copy_duration("limits.timeout", shaping["timeout"], "30s")
    draft.copy("limits.requests_in_flight", shaping["concurrency_limit"])
    if shaping["global_rate_limit"]:
        advice = "Plait counts each client's requests apart, so choose a share for one in rate_limits."
        draft.comment(
            shaping["global_rate_limit"], f"{advice} limits.requests_in_flight bounds all together."
        )


def _cost(control: RouterKey, draft: Draft) -> None:
    if not draft.flag(control["enabled"], safe=True):
        control.take()
        return
    most = control["strategy.static_estimated.max"]
    # Costs are whole numbers, so a fraction changes nothing.
    whole = re.fullmatch(r"([0-9]{1,18})\.[0-9]*", most.text() or "")
    draft.set("cost.max", int(whole[1]) if whole else most.take(), most)
    draft.copy("cost.mode", control["mode"])
    draft.copy("cost.list_size", control["strategy.static_estimated.list_size"])


def _uploads(uploads: RouterKey, draft: Draft) -> None:
    multipart = uploads["protocols.multipart"]
    if not uploads["enabled"].take() or not draft.flag(multipart["enabled"], True):
        uploads.take()
        return
    draft.copy("uploads.enabled", uploads["enabled"])
    draft.copy("uploads.max_files", multipart["limits.max_files"], 5)
    draft.copy("uploads.max_file_size", multipart["limits.max_file_size"], "1MB")
    multipart["mode"].take()

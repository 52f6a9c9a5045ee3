"""This module translates Router's keys for tokens and persisted queries."""

from __future__ import annotations

from typing import get_args
from urllib.parse import unquote

from plait.gateway.config.access import Algorithm
from plait.gateway.migrate.draft import Draft
from plait.gateway.migrate.router_file import RouterKey

# Our JWKS holds public keys only.
_ALGORITHMS = [name for name in get_args(Algorithm) if not name.startswith("HS")]
_MANIFEST = "persisted-query-manifest.json"


def translate(router: RouterKey, draft: Draft) -> None:
    jwt = router["authentication.router.jwt"] or router["authentication.jwt"]
    required = router["authorization.require_authentication"]
    if key_sets := jwt["jwks"].elements():
        _key_set(key_sets[0], draft)
        draft.copy("jwt.header", jwt["header_name"])
        draft.copy("jwt.required", required)
    for other in key_sets[1:]:
        draft.comment(other, "Plait reads one JWKS, so these tokens are refused. Serve all keys as one set.")
    draft.copy("persisted_queries.enabled", router["apq.enabled"] or router["supergraph.apq.enabled"])
    _manifests(router["persisted_queries"] or router["preview_persisted_queries"], draft)


def _key_set(jwks: RouterKey, draft: Draft) -> None:
    url = jwks["url"].text() or ""
    if url.startswith("file://"):
        draft.set("jwt.jwks_file", unquote(url.removeprefix("file://")), jwks["url"])
    else:
        draft.set("jwt.jwks_url", url, jwks["url"])
    algorithms = jwks["algorithms"].texts()
    public = [each for each in algorithms if not each.startswith("HS")]
    draft.set("jwt.algorithms", public or list(_ALGORITHMS), jwks["algorithms"])
    if public != algorithms:
        draft.comment(jwks["algorithms"], "The HS algorithms need jwt.secret, in place of a JWKS.")
    issuers = jwks["issuers"] or jwks["issuer"]
    draft.set("jwt.issuer", issuers.texts(), issuers)
    draft.set("jwt.audience", jwks["audiences"].texts(), jwks["audiences"])
    if not jwks["audiences"].value:
        advice = "Plait refuses a token with an aud claim until jwt.audience names it."
        draft.comment(jwks["audiences"], advice, is_remark=True)
    draft.copy_duration("jwt.refresh_interval", jwks["poll_interval"])
    # Router allows for clocks that differ by this much, and has no key for it.
    draft.set("jwt.leeway", "60s", jwks)


def _manifests(queries: RouterKey, draft: Draft) -> None:
    if not draft.flag(queries["enabled"], safe=True):
        queries.take()
        return
    manifests = queries["local_manifests"] or queries["experimental_local_manifests"]
    draft.set("trusted_documents.manifests", manifests.texts() or [_MANIFEST], manifests)
    if not manifests.texts():
        draft.comment(manifests, f"Plait does not contact GraphOS. Save your clients' list as {_MANIFEST}.")
    draft.copy("trusted_documents.only", queries["safelist.enabled"])

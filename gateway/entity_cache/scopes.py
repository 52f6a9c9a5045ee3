"""This module decides which callers may share an entry. It is what keeps one caller's data from another."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Iterable
from typing import Literal, NamedTuple, cast

from plait.executor.codec import dumps
from plait.gateway.cache_control import Policy, parse_policy
from plait.gateway.config.subgraphs import TRANSPORT_HEADERS, SubgraphSettings
from plait.gateway.messages import Headers, Request
from plait.gateway.subgraphs.target import PreparedFetch

# These differ for every request, and do not say who sent it. `baggage` may say so, and is not listed.
TRACE_HEADERS = re.compile(
    r"traceparent|tracestate|traceresponse|b3|x-b3-(traceid|spanid|parentspanid|sampled|flags)|uber-trace-id"
    r"|x-amzn-trace-id|x-cloud-trace-context|sentry-trace|x-datadog-(trace-id|parent-id|sampling-priority)"
    r"|(x-)?(request|correlation)-id"
)
_CREDENTIALS = ("authorization", "cookie")


class Scope(NamedTuple):
    """A scope says which headers are part of an entry's key. Those that `vary` names always are.

    A `public` scope adds no others. A `plain` one adds all that the config does not ignore. A `private` one
    adds even those, and the caller's claims.
    """

    kind: Literal["public", "plain", "private"]
    vary: tuple[str, ...] = ()


PLAIN = Scope("plain")
USUAL_SCOPES = (PLAIN, Scope("public"), Scope("private"))


class Caller:
    """A caller is all that a subgraph can learn from a fetch about whom it is for.

    Creating one raises `TypeError` if that cannot be written as JSON.
    """

    def __init__(self, fetch: PreparedFetch, settings: SubgraphSettings, is_in_process: bool) -> None:
        request = fetch.outgoing.request
        sent = _by_name(cast("Iterable[tuple[str, str]]", fetch.identity))
        self.asks: Policy = parse_policy(",".join(value for name, value in sent if name == "cache-control"))
        self._headers = [each for each in sent if each[0] != "cache-control"]
        self._beside_headers = b""
        if is_in_process:
            # Such a subgraph is handed the client's whole request.
            self._headers += (each for each in _by_name(request.headers.items()) if _is_content(each[0]))
            self._beside_headers = _describe(request)
        self._claims = dumps(request.claims) if request.claims else b""
        self._ignored = settings.cache.ignored_headers
        self._constant = settings.request_headers.set.items()
        self._is_known = bool(self._claims) or any(
            each[0] in _CREDENTIALS and each[1] and each not in self._constant for each in self._headers
        )
        self._keys: dict[Scope, bytes] = {}

    def scope_of(self, policy: Policy, reply: Headers) -> Scope | None:
        """Returns the scope in which a reply to this caller may be kept, if there is one."""
        named = {name.strip().lower() for line in reply.getall("vary", ()) for name in line.split(",")}
        vary = sorted(name for name in named if name and _is_content(name))
        if "*" in vary or "cache-control" in vary or "set-cookie" in reply or "no-store" in self.asks:
            return None
        if "public" in policy and "private" not in policy:
            return Scope("public", tuple(vary))
        kind: Literal["plain", "private"] = "private" if "private" in policy else "plain"
        scope = Scope(kind, tuple(name for name in vary if not self._holds(Scope(kind), name)))
        return scope if self.may_use(scope) else None

    def may_use(self, scope: Scope) -> bool:
        return scope.kind != "private" or self._is_known

    def key(self, scope: Scope) -> bytes:
        """Returns the part of a key that is equal for all the callers who may share an entry."""
        if scope not in self._keys:
            claims = self._claims if scope.kind == "private" else b""
            parts = (*scope, self._headers_in(scope), self._beside_headers, claims)
            self._keys[scope] = hashlib.sha256(ascii(parts).encode()).digest()[:20]
        return self._keys[scope]

    def is_personal(self, scope: Scope) -> bool:
        """Says whether the key depends on the caller, which a cache beyond the gateway could not know."""
        varies = any(each not in self._constant for each in self._headers_in(scope))
        return varies or bool(self._beside_headers)

    def _headers_in(self, scope: Scope) -> list[tuple[str, str]]:
        return [each for each in self._headers if self._holds(scope, each[0])]

    def _holds(self, scope: Scope, name: str) -> bool:
        # Some servers read `_` as `-`, so `Vary: X-Tenant` also speaks of `x_tenant`.
        if name in scope.vary or name.replace("_", "-") in scope.vary:
            return True
        if scope.kind == "public" or TRACE_HEADERS.fullmatch(name):
            return False
        return scope.kind == "private" or name not in self._ignored


def _by_name(headers: Iterable[tuple[str, str]]) -> list[tuple[str, str]]:
    """Sorts by name alone, since the order of one header's lines has a meaning."""
    return sorted(((name.lower(), value) for name, value in headers), key=lambda each: each[0])


def _is_content(name: str) -> bool:
    return name == "host" or name not in TRANSPORT_HEADERS


def _describe(request: Request) -> bytes:
    state = {name: value for name, value in request.state.items() if not str(name).startswith("plait.")}
    return dumps([request.claims, request.address, state, request.extensions])

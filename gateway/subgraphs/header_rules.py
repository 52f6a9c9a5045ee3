"""Header rules say which headers pass from clients to subgraphs, and back."""

from __future__ import annotations

import json
import re
from collections.abc import Collection, Mapping
from typing import Any

from multidict import CIMultiDict, MultiMapping

from plait.gateway.cache_control import may_share_authorized, parse_policy, print_policy, strictest
from plait.gateway.config import Config, caches_any_subgraph, subgraph_sections
from plait.gateway.config.regular_expressions import any_of
from plait.gateway.config.subgraphs import (
    TRANSPORT_HEADERS,
    HeaderRules,
    RequestHeaderRules,
    SubgraphSettings,
)
from plait.gateway.messages import Headers, Request, Response, has_errors

# A pattern must not let a subgraph's own server or CORS policy speak for the gateway.
_ONLY_BY_NAME = re.compile(r"access-control-.*|date|server|etag|vary|x-request-id")
# One fetch must not undo what another said in these, such as that the response is private.
_CUMULATIVE = frozenset(("set-cookie", "cache-control", "vary", "www-authenticate"))
# Some caches obey these before `Cache-Control`, and one reply's must not speak for the others.
_OTHER_CACHE_HEADERS = ("expires", "cdn-cache-control", "surrogate-control")
_REMEMBERED_NAMES, _LONGEST_REMEMBERED = 200, 64


class HeaderFilter:
    """A header filter applies one set of rules. It never takes the `reserved` names from the sender."""

    def __init__(
        self, rules: HeaderRules, reserved: Collection[str] = (), *, to_client: bool = False
    ) -> None:
        patterns = [re.escape(name).replace(r"\*", ".*") for name in rules.propagate if "*" in name]
        self._pattern = re.compile("|".join(patterns)) if patterns else None
        self._names = {**{name: name for name in rules.propagate}, **rules.rename}
        self._matching = self._excepted = None
        if isinstance(rules, RequestHeaderRules):
            self._matching = any_of(rules.propagate_matching) if rules.propagate_matching else None
            self._excepted = any_of(rules.except_matching) if rules.except_matching else None
        self._set = rules.set
        self._blocked = TRANSPORT_HEADERS.union(reserved)
        self._ours = {_folded(name) for name in (*self._blocked, *rules.set, *rules.rename.values())}
        self._to_client = to_client
        self._targets: dict[str, str | None] = {}
        self.is_active = bool(self._names or self._matching or self._set)
        written = (*self._set, *self._names.values(), self._target("cache-control"))
        self.has_cache_control = to_client and "cache-control" in written

    def apply(self, received: MultiMapping[str]) -> Headers:
        passed: Headers = CIMultiDict()
        if not self.is_active:
            return passed
        hop = _hop_by_hop(received) if "connection" in received else ()
        for name, value in received.items() if self._names or self._matching else ():
            target = self._targets[name] if name in self._targets else self._learn(name)
            if target and not (hop and name.lower() in hop):
                passed.add(target, value)
        if self.has_cache_control:
            # Each reply leaves one line for `merge_cache_control`, which is empty if it said nothing.
            said = ",".join(passed.getall("cache-control", ()))
            passed["cache-control"] = print_policy(parse_policy(said, received.get("age", "0")))
            passed.popall("age", None)
        passed.update(self._set)
        return passed

    def _learn(self, name: str) -> str | None:
        """Returns the name under which a header passes, if it does, and remembers that for usual names."""
        target = self._target(name.lower())
        target = None if target in self._blocked else target
        if len(self._targets) < _REMEMBERED_NAMES and len(name) <= _LONGEST_REMEMBERED:
            self._targets[name] = target
        return target

    def _target(self, name: str) -> str | None:
        if name in self._names:
            return self._names[name]
        if _folded(name) in self._ours or (self._to_client and _ONLY_BY_NAME.fullmatch(name)):
            return None
        if self._excepted and (self._excepted(name) or self._excepted(_folded(name))):
            return None
        if self._matching and self._matching(name):
            return name
        return name if self._pattern and self._pattern.fullmatch(name) else None


def claim_headers(from_claims: Mapping[str, str], claims: Mapping[str, Any]) -> dict[str, str]:
    """Returns the headers that claims fill. A claim that is not plain ASCII text travels as JSON."""
    headers = {}
    for header, name in from_claims.items():
        if (value := find_claim(claims, name)) is not None:
            is_text = isinstance(value, str) and _is_plain(value)
            headers[header] = value if is_text else json.dumps(value, separators=(",", ":"))
    return headers


def find_claim(claims: Mapping[str, Any], name: str) -> Any:
    if name in claims:
        return claims[name]
    value: Any = claims
    for part in name.split("."):
        value = value.get(part) if isinstance(value, Mapping) else None
    return value


def add_response_headers(gathered: Headers, received: Headers) -> None:
    """Gathers the headers of one of a request's fetches. For most headers, the last fetch wins."""
    for name in dict.fromkeys(received):
        if name in _CUMULATIVE:
            known = gathered.getall(name, ())
            gathered.extend([(name, value) for value in received.getall(name) if value not in known])
        else:
            gathered.popall(name, None)
            gathered.extend([(name, value) for value in received.getall(name)])


def forwards_cache_control(config: Config) -> bool:
    if caches_any_subgraph(config):
        return True
    sections = subgraph_sections(config)
    return any(HeaderFilter(each.response_headers, to_client=True).has_cache_control for each in sections)


def with_cache_control(settings: SubgraphSettings) -> SubgraphSettings:
    """A cached subgraph forwards `Cache-Control`. Another without such a rule counts as saying nothing."""
    rules = settings.response_headers
    if HeaderFilter(rules, to_client=True).has_cache_control:
        return settings
    if settings.cache.enabled:
        rules = rules.model_copy(update={"propagate": [*rules.propagate, "cache-control"]})
    else:
        rules = rules.model_copy(update={"set": {**rules.set, "cache-control": ""}})
    return settings.model_copy(update={"response_headers": rules})


def merge_cache_control(request: Request, response: Response) -> None:
    """Gives the response one `Cache-Control`: the strictest of those that the request has gathered."""
    lines = request.response_headers.popall("cache-control", [])
    if request.operation_type == "mutation" or has_errors(response):
        lines.append("no-store")
    if not any(lines):
        return
    parts = [parse_policy(line) for line in lines]
    merged = strictest(parts)
    is_personal = "authorization" in request.headers and not all(map(may_share_authorized, parts))
    if is_personal and may_share_authorized(merged):
        merged = strictest([merged | {"private": None}])
    response.headers.setdefault("cache-control", print_policy(merged) or "no-store")
    for name in _OTHER_CACHE_HEADERS if len(parts) > 1 or "no-store" in merged else ():
        request.response_headers.popall(name, None)


def _hop_by_hop(headers: MultiMapping[str]) -> Collection[str]:
    """Returns the names that `Connection` lists, which must not be forwarded."""
    return ",".join(headers.getall("connection")).lower().replace(" ", "").replace("\t", "").split(",")


def _folded(name: str) -> str:
    # Some servers read `_` as `-`, which would let a look-alike stand in for a header that we set.
    return name.replace("_", "-")


def _is_plain(text: str) -> bool:
    # HTTP trims a value, and " admin" must not arrive as "admin".
    return text.isascii() and text.isprintable() and text == text.strip()

"""This module decides what is kept of a subgraph's reply, for whom, and for how long."""

from __future__ import annotations

from typing import NamedTuple

from plait.executor.codec import loads
from plait.gateway.cache_control import Policy, age_in, parse_policy
from plait.gateway.config.caching import SubgraphCache
from plait.gateway.config.subgraphs import TRANSPORT_HEADERS
from plait.gateway.entity_cache.entries import Entry, Fields
from plait.gateway.entity_cache.items import Item, Items
from plait.gateway.entity_cache.labels import Labels, label
from plait.gateway.entity_cache.lifetimes import Lifetime, lifetime_of, now
from plait.gateway.entity_cache.partial_replies import PartialReply
from plait.gateway.entity_cache.queries import Part
from plait.gateway.entity_cache.scopes import TRACE_HEADERS, Caller, Scope
from plait.gateway.messages import Headers
from plait.gateway.subgraphs.layers import encode_field

# These describe one reply, and would be wrong for another that is put together from its entries.
_NOT_KEPT = TRANSPORT_HEADERS | {"age", "cache-control", "date", "etag", "expires", "last-modified", "server"}


class NewEntries(NamedTuple):
    """These are the entries of one reply, with their scope and the policies that clients are told."""

    entries: dict[Item, Entry]
    scope: Scope | None
    policies: list[Policy]


class EntryMaker(NamedTuple):
    """An entry maker makes one subgraph's entries. They keep headers only if the gateway `reads_headers`."""

    settings: SubgraphCache
    labels: Labels
    root_type: str
    reads_headers: bool

    def make(
        self, reply: PartialReply, items: Items, caller: Caller, began: float, version: int
    ) -> NewEntries:
        policy = parse_policy(",".join(reply.headers.getall("cache-control", ())))
        scope = caller.scope_of(policy, reply.headers)
        if scope and caller.is_personal(scope):
            policy = _as_private(policy)
        age = reply.headers.get("age", "0")
        entries = self._entries(reply, items, policy, began - age_in(age), version) if scope else {}
        moment = now()
        policies = [each.policy_at(moment) for each in {entry.lifetime for entry in entries.values()}]
        if not entries or len(entries) < len(reply.values):
            policies.append(_unstored(reply.headers))
        return NewEntries(entries, scope, policies)

    def _entries(
        self, reply: PartialReply, items: Items, policy: Policy, made: float, version: int
    ) -> dict[Item, Entry]:
        entries, tags, headers = {}, reply.tags(), self._kept_headers(reply.headers)
        shared: dict[tuple[Part, str], tuple[Lifetime | None, list[bytes]]] = {}
        for item in reply.sound:
            part = item.part
            type_, own = self._identify(item, items)
            if (part, type_) not in shared:
                held = self.labels.with_members([type_, *part.nested_types])
                lifetime = lifetime_of(policy, made, type_, held, self.settings)
                shared[part, type_] = lifetime, self.labels.of_selection(type_, part.nested_types)
            lifetime, common = shared[part, type_]
            if lifetime:
                labels = (*common, *own, *(label("tag", tag) for tag in tags.get(item, ())))
                entries[item] = Entry(reply.values[item], lifetime, headers, labels, version)
        return entries

    def _identify(self, item: Item, items: Items) -> tuple[str, list[bytes]]:
        """Returns an item's type, and the labels that come from its key or its arguments."""
        if not item.representation:
            variables = loads(items.variables_of(item.part)) if item.part.tags else {}
            return self.root_type, [label("tag", tag.fill(variables)) for tag in item.part.tags]
        fields = loads(item.representation)
        fields = fields if type(fields) is dict else {}
        type_ = str(fields.get("__typename"))
        type_ = self.labels.renames.get(type_, type_)
        return type_, self.labels.of_entity(type_, fields)

    def _kept_headers(self, headers: Headers) -> Fields:
        return tuple(
            encode_field(name, value)
            for name, value in (headers.items() if self.reads_headers else ())
            if name.lower() not in _NOT_KEPT and not TRACE_HEADERS.fullmatch(name.lower())
        )


def _as_private(policy: Policy) -> Policy:
    return {**{name: value for name, value in policy.items() if name != "public"}, "private": None}


def _unstored(headers: Headers) -> Policy:
    """Returns the policy for what the gateway does not keep, which no shared cache should keep either."""
    said = parse_policy(",".join(headers.getall("cache-control", ())), headers.get("age", "0"))
    return _as_private(said) if said else {}

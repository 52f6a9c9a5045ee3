"""This module decides which part of the graph is shown: a contract to everyone, and a view to each caller."""

from __future__ import annotations

import logging
import sys
from typing import NamedTuple

from plait.gateway.access.guards import Guards
from plait.gateway.cache import SizedCache
from plait.gateway.config.access import Jwt
from plait.gateway.config.contract import ContractTags
from plait.gateway.hooks import Hooks
from plait.gateway.messages import Request
from plait.schemas import Supergraph
from plait.schemas.authorization import Coordinate
from plait.schemas.contracts import Contract
from plait.schemas.hiding import elements_of, hidden_with, output_fields

log = logging.getLogger("plait")

Denied = frozenset[Coordinate]

_VIEW_BYTES = 32_000_000
_BYTES_PER_VIEW = 20_000
_BYTES_PER_ELEMENT = 700


def under_contract(supergraph: Supergraph, tags: ContractTags) -> Supergraph:
    """Returns the part of the supergraph that is served. Raises `SupergraphError`."""
    if not (tags.include_tags or tags.exclude_tags):
        return supergraph
    contract = Contract(supergraph, tags.include_tags, tags.exclude_tags)
    for tag in contract.unused_tags():
        log.warning("The contract names the tag %r, which nothing in the supergraph has.", tag)
    return contract.apply()


class Caller(NamedTuple):
    """A caller is an admitted request, with the hooks that decide its policies."""

    request: Request
    hooks: Hooks


class Views:
    """These are the schemas that callers are shown. Callers who are denied the same fields share one."""

    def __init__(self, supergraph: Supergraph, jwt: Jwt | None) -> None:
        self._supergraph = supergraph
        self._scope_claim = jwt.scope_claim if jwt else "scope"
        self._elements = elements_of(supergraph.api_schema)
        fields = (name.partition(".") for name in output_fields(self._elements))
        self._guards = Guards(supergraph).for_operation((type_name, field) for type_name, _, field in fields)
        self._view_size = _BYTES_PER_VIEW + _BYTES_PER_ELEMENT * len(self._elements)
        # However large the graph is, there is room for two views of it.
        self._views: SizedCache[Denied, Supergraph] = SizedCache(max(_VIEW_BYTES, 3 * self._view_size))

    async def denied(self, caller: Caller) -> Denied:
        """Returns all the fields that the caller is denied, and marks its response as one not to store."""
        if self._guards is None:
            return frozenset()
        # `private` would still let a browser show the answer to the next person who signs in.
        caller.request.response_headers.add("cache-control", "no-store")
        return await self._guards.denied(caller.request, caller.hooks, self._scope_claim)

    def cached(self, denied: Denied) -> Supergraph | None:
        return self._views.get(denied) if denied else self._supergraph

    def build(self, denied: Denied) -> Supergraph:
        """Makes a view. Unlike the other methods, this one may be called from any thread."""
        fields = (f"{type_name}.{field}" for type_name, field in denied)
        hidden = hidden_with(self._supergraph.api_schema, self._elements, fields)
        return self._supergraph.without(hidden).checked()

    def keep(self, denied: Denied, view: Supergraph) -> None:
        self._views.put(denied, view, self._view_size + sys.getsizeof(denied))

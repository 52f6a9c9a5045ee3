"""This module keeps what planning derives from the supergraph alone, so that all operations share it."""

from __future__ import annotations

from collections.abc import Hashable
from functools import cache

from plait.planner.choosing.cost_model import CostModel
from plait.schemas.routes import Position, Route, Routes
from plait.schemas.supergraph import Supergraph

# Each combination of active labels and failed subgraphs has its own routes. This many are kept.
_MAX_SHARED = 64


class CachedRoutes(Routes):
    """These are routes that remember their answers, together with their `costs`.

    No question depends on a client's text, so the size of the supergraph bounds what is remembered.
    """

    def __init__(
        self, supergraph: Supergraph, labels: frozenset[str], down: frozenset[str], reenter_mutation: bool
    ) -> None:
        super().__init__(supergraph, labels, down=down, reenter_mutation=reenter_mutation)
        self.costs = CostModel(self)
        self.below = cache(super().below)  # type: ignore[method-assign]
        self.shortest = cache(super().shortest)  # type: ignore[method-assign]
        self.candidates = cache(self._candidates)
        self.alternatives = cache(self._alternatives)
        self.typing = cache(self._typing)

    def _candidates(self, position: Position, name: str, is_leaf: bool) -> tuple[Route, ...]:
        """The routes worth choosing among, for a field that is wanted as soon as its parent."""
        routes = self.to_field(position, name)
        if len(routes) < 2 or routes[0].depth:
            return routes
        # The first route comes with the parent, and costs no request. Another subgraph can be the better
        # choice only for a field with a selection set, of which it may serve more.
        local = routes[0]
        return (local,) if is_leaf else (local, *(each for each in routes if each.subgraph != local.subgraph))

    def _alternatives(self, position: Position, name: str, subgraph: str) -> frozenset[str]:
        """The subgraphs that can serve a field without any request to `subgraph`."""
        return frozenset(
            route.subgraph
            for route in self.to_field(position, name)
            if route.depth and not self.costs.asks(self.costs.of_route(position, route), subgraph)
        )

    def _typing(self, route: Route, name: str) -> Hashable:
        """The field's types, which must agree for two fields to share a key, even after a failover."""
        return route.field.type, self.supergraph.types[route.type].fields[name].variants


def shared_routes(
    supergraph: Supergraph,
    labels: frozenset[str],
    *,
    down: frozenset[str] = frozenset(),
    reenter_mutation: bool,
) -> CachedRoutes:
    """Return routes that all operations share. They are kept on the supergraph, and are freed with it."""
    key = (labels, down, reenter_mutation)
    routes = supergraph.known_routes.get(key)
    if not isinstance(routes, CachedRoutes):
        if len(supergraph.known_routes) >= _MAX_SHARED:
            supergraph.known_routes.clear()
        routes = supergraph.known_routes[key] = CachedRoutes(supergraph, *key)
    return routes

"""This module handles unions and interfaces whose members differ from one subgraph to another."""

from __future__ import annotations

from plait.planner.selections import SelectedField, Selection
from plait.schemas.literals import named_type
from plait.schemas.routes import Position, Route, Routes


class Members:
    """This class works out which runtime types a shared field can be trusted to return.

    Subgraphs that share a field must return the same objects, so only the types known to all of them count.
    The subgraphs compared are those that could serve the field on this path, not all that define it.
    """

    def __init__(self, routes: Routes, origins: list[Position]) -> None:
        self._routes = routes
        self._origins = origins
        self._positions: dict[Selection, set[Position]] = {}

    def doubtful(self, field: SelectedField, type_name: str, route: Route) -> frozenset[str]:
        """The types that `route` may return for the field, but some other route never would."""
        types = self._routes.supergraph.types
        returned = types[named_type(route.field.type)]
        if not returned.is_abstract or len(types[route.type].fields[field.call.name].subgraphs) < 2:
            return frozenset()
        own = frozenset(returned.runtime_types(route.subgraph))
        certain = set(own)
        for rival in self._rivals(field, (type_name,)):
            below = self._routes.below(rival)
            if not any(map(self._routes.is_interface_object, below)):
                certain &= {position.type for position in below}
        return frozenset(name for name in own - certain if not types[name].is_abstract)

    def _rivals(self, field: SelectedField, types: tuple[str, ...]) -> list[Route]:
        return [
            route
            for position in self._possible_positions(field.parent)
            if position.type in types
            for route in self._routes.to_field(position, field.call.name)
        ]

    def _possible_positions(self, selection: Selection) -> set[Position]:
        if selection not in self._positions:
            owner, routes = selection.owner, self._routes
            found = set(self._origins)
            if owner:
                found = {below for route in self._rivals(owner, owner.types) for below in routes.below(route)}
            for hiding in [position for position in found if routes.is_interface_object(position)]:
                found.update(each for _, narrowed in routes.narrowings(hiding) for each in narrowed)
            self._positions[selection] = found
        return self._positions[selection]

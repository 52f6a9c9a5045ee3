"""This module recognizes routes that our planner can take, but that Apollo refuses.

Composition does not count them, because a supergraph must suit Apollo's gateways too.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

from plait.schemas.field_sets import FieldSet
from plait.schemas.fixpoint import NEVER
from plait.schemas.gateway_features import links_feature
from plait.schemas.literals import named_type
from plait.schemas.routes import TYPENAME, Position, Route, Routes
from plait.schemas.supergraph import Supergraph


def portability_objection(avoiding: Callable[..., Routes], position: Position, route: Route) -> str | None:
    """Says why other gateways could not take a route, or returns None if they could.

    `avoiding(*subgraphs)` returns the routes that do not use those subgraphs.
    """
    if links_feature(avoiding().supergraph, "lookup"):
        return None  # No other gateway serves a supergraph with lookups.
    requires = route.field.requires
    if moving := next(_moving_fields(avoiding().supergraph, route.type, requires), None):
        return f"it requires {moving}, which an override label is moving"
    if position.subgraph in (None, route.subgraph):
        return None
    if requires and avoiding().depth(Position(route.subgraph, route.type), requires) >= NEVER:
        return "no resolvable @key leads from there back to what it requires"
    is_nested = any(len(path) > 1 for key in route.keys for path in key)
    if is_nested and route.depth > 1 and route.subgraph not in _entered(avoiding, position, route.type):
        return "part of its key comes only from that same subgraph"
    return None


def _moving_fields(supergraph: Supergraph, type_name: str, field_set: FieldSet) -> Iterator[str]:
    """Yields the fields of a field set that every subgraph serves only under an override label."""
    for path in field_set:
        name = type_name
        for segment in (segment for segment in path if segment.name != TYPENAME):
            name = segment.conditions[-1] if segment.conditions else name
            field = supergraph.types[name].fields[segment.name]
            serving = [joined for joined in field.subgraphs.values() if not joined.external]
            if serving and all(joined.override_label for joined in serving):
                yield f"{name}.{field.name}"
            name = named_type(field.type)


def _entered(avoiding: Callable[..., Routes], position: Position, type_name: str) -> Iterator[str]:
    """Yields the subgraphs that Apollo can reach from `position` by following one key after another.

    Apollo never uses the same key twice in a row, nor fetches part of a key from the subgraph it leads to.
    """
    ahead = dict(avoiding().supergraph.types[type_name].keys)
    reached: list[tuple[Position, FieldSet]] = [(position, ())]
    for at, last in reached:
        for subgraph in [*ahead]:
            routes = avoiding(subgraph)
            usable = (
                key for key in ahead[subgraph] if set(key) != set(last) and routes.depth(at, key) < NEVER
            )
            if key := next(usable, None):
                del ahead[subgraph]
                reached.append((Position(subgraph, type_name), key))
                yield subgraph

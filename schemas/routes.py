"""This module finds routes: given the subgraph that returned an object, who can serve each of its fields?

The planner and composition's satisfiability check both walk these routes:

    position = routes.root("query")
    for route in routes.to_field(position, "books"):          # every subgraph that can serve it from here
        for below in routes.below(route):                     # one position for each runtime type
            ...

An `@interfaceObject` hides its runtime type. Its position bears the interface's name and serves only
the interface's fields; `narrowings` leads from there to the concrete types.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from plait.schemas.field_sets import FieldPath, FieldSet, Segment, print_field_set
from plait.schemas.fixpoint import NEVER, Fixpoint
from plait.schemas.literals import named_type
from plait.schemas.supergraph import Supergraph
from plait.schemas.types import CompositeType, JoinField

TYPENAME = "__typename"
_TYPENAME_FIELD = JoinField("String!")


class Position(NamedTuple):
    """A position is an object's type, the subgraph that returned it, and the fields that `@provides` adds.

    `subgraph` is None at the root of an operation, where no subgraph has been asked yet.
    """

    subgraph: str | None
    type: str
    provided: frozenset[FieldPath] = frozenset()


@dataclass(frozen=True, slots=True, eq=False)
class Route:
    """A route is a way to have `subgraph` serve a field, which it defines as `field` on its type `type`.

    `depth` counts the fetches in a row that it takes: 0 when the fetch that returned the object can
    serve the field too. Otherwise the subgraph is entered by one of `keys`, or at its root.
    """

    subgraph: str
    type: str
    field: JoinField
    depth: int = 0
    keys: tuple[FieldSet, ...] = ()
    provided: frozenset[FieldPath] = frozenset()


class Routes:
    """This class finds a supergraph's routes, given the active override `labels` and the subgraphs `down`."""

    def __init__(
        self,
        supergraph: Supergraph,
        labels: frozenset[str] = frozenset(),
        *,
        down: frozenset[str] = frozenset(),
        reenter_mutation: bool = True,
    ) -> None:
        self.supergraph = supergraph
        self.labels = labels
        self.down = down
        self._types = supergraph.types
        self._roots = {name: kind for kind, name in supergraph.root_types.items()}
        self._reentered = ("query", "mutation") if reenter_mutation else ("query",)
        self._routes: dict[tuple[Position, str], tuple[Route, ...]] = {}
        self._depths = Fixpoint(self._least_depth)

    def root(self, operation: str) -> Position:
        return Position(None, self.supergraph.root_types[operation])

    def to_field(self, position: Position, name: str) -> tuple[Route, ...]:
        """Returns every route to the field `name` of the object at `position`, the shortest first."""
        routes = self._routes.get((position, name))
        if routes is None:
            routes = tuple(sorted(self._find(position, name), key=lambda route: route.depth))
            self._routes[position, name] = routes
        return routes

    def below(self, route: Route) -> list[Position]:
        """Returns the positions of the objects that a route returns. A leaf field has none."""
        type_ = self._types.get(named_type(route.field.type))
        names = type_.runtime_types(route.subgraph) if type_ else []
        return [Position(route.subgraph, name, route.provided) for name in names]

    def is_interface_object(self, position: Position) -> bool:
        """Says whether this is an `@interfaceObject`, whose runtime type is not known."""
        return self._types[position.type].is_abstract

    def narrowings(self, position: Position) -> list[tuple[Route, list[Position]]]:
        """Lists the routes to an `@interfaceObject`'s real `__typename`, and the positions they lead to."""
        return [(route, self._narrowed(route)) for route in self.to_field(position, TYPENAME)]

    def applies(self, segment: Segment, type_name: str) -> bool:
        return not segment.conditions or all(map(self._types[type_name].is_a, segment.conditions))

    def depth(self, position: Position, field_set: Iterable[FieldPath]) -> int:
        """Returns how many fetches in a row it takes to have all of `field_set`, or else `NEVER`."""
        return max((self._depths[position, path] for path in field_set), default=0)

    def shortest(self, position: Position, path: FieldPath) -> list[Route]:
        """Returns the routes to the first field of `path` that reach its leaf soonest.

        What such a route needs lies at a lesser depth, so following them never runs in a circle.
        """
        if not self.applies(path[0], position.type):
            return []
        depth = self._depths[position, path]
        return [each for each in self.to_field(position, path[0].name) if self._depth_by(each, path) == depth]

    def dead_ends(self, position: Position, name: str) -> dict[str, str]:
        """Maps each subgraph that has the field, but cannot serve it from `position`, to the reason."""
        served = {route.subgraph for route in self.to_field(position, name)}
        return {
            subgraph: self._obstacle(position, subgraph, owner, field)
            for subgraph, owner, field in self._definitions(position.type, name)
            if subgraph not in served
        }

    def _find(self, position: Position, name: str) -> Iterator[Route]:
        if local := self._local(position, name):
            yield local
        for subgraph, owner, field in self._definitions(position.type, name):
            if self._serves(subgraph, owner, name, field) and (
                route := self._enter(position, subgraph, owner, field)
            ):
                yield route

    def _definitions(self, type_name: str, name: str) -> Iterator[tuple[str, CompositeType, JoinField]]:
        """Yields each subgraph that defines the field, on the type or on an `@interfaceObject` for it."""
        type_ = self._types[type_name]
        if name == TYPENAME:
            owners = [each for each in type_.subgraphs if each not in type_.interface_objects]
            yield from ((subgraph, type_, _TYPENAME_FIELD) for subgraph in owners if type_.is_abstract)
            return
        if name in type_.fields:
            yield from ((subgraph, type_, field) for subgraph, field in type_.fields[name].subgraphs.items())
        for interface in map(self._types.__getitem__, type_.supertypes):
            if interface.interface_objects and name in interface.fields:
                for subgraph, field in interface.fields[name].subgraphs.items():
                    if subgraph in interface.interface_objects:
                        yield subgraph, interface, field

    def _serves(self, subgraph: str, owner: CompositeType, name: str, field: JoinField) -> bool:
        if subgraph in self.down or field.external or self._is_overridden(field):
            return False
        if self.down and field.context_arguments:
            # A failover plan replaces a single step, so it cannot read the ancestors that fill a context.
            return False
        if not owner.is_abstract or subgraph in owner.interface_objects or name == TYPENAME:
            return True
        # An entity interface serves a field only if each implementation does, and in the same way.
        return all(
            self._types[member].fields[name].subgraphs.get(subgraph) == field
            for member in owner.runtime_types(subgraph)
        )

    def _is_overridden(self, field: JoinField) -> bool:
        return field.override_label is not None and (field.override_label in self.labels) != field.overrides

    def _local(self, position: Position, name: str) -> Route | None:
        """Returns the route that needs no further fetch, if there is one."""
        subgraph, type_ = position.subgraph, self._types[position.type]
        if subgraph is None:
            return None
        if name == TYPENAME:
            return None if type_.is_abstract else Route(subgraph, type_.name, _TYPENAME_FIELD)
        if name not in type_.fields:
            return None
        definition = type_.fields[name]
        field = definition.subgraphs.get(subgraph)
        if provided := self._provided(position, name):
            field = replace(field or JoinField(definition.type), requires=())
        elif field is None or field.external or self._is_overridden(field):
            return None
        elif field.requires:
            if not all(len(path) == 1 and self._provided(position, path[0].name) for path in field.requires):
                return None
            field = replace(field, requires=())
        if field.context_arguments:
            return None
        below = frozenset((*field.provides, *(path[1:] for path in provided if len(path) > 1)))
        return Route(subgraph, type_.name, field, provided=below)

    def _provided(self, position: Position, name: str) -> list[FieldPath]:
        return [p for p in position.provided if p[0].name == name and self.applies(p[0], position.type)]

    def _enter(
        self, position: Position, subgraph: str, owner: CompositeType, field: JoinField
    ) -> Route | None:
        provided = frozenset(field.provides)
        kind = self._roots.get(owner.name)
        has_inputs = field.requires or field.context_arguments
        if kind and not has_inputs and (position.subgraph is None or kind in self._reentered):
            return Route(subgraph, owner.name, field, 1, (), provided)
        depths = {key: self.depth(position, key) for key in owner.keys.get(subgraph, ())}
        depth = max(min(depths.values(), default=NEVER), self.depth(position, field.requires))
        if depth >= NEVER:
            return None
        keys = sorted((key for key in depths if depths[key] <= depth), key=depths.__getitem__)
        return Route(subgraph, owner.name, field, depth + 1, tuple(keys), provided)

    def _narrowed(self, route: Route) -> list[Position]:
        names = self._types[route.type].runtime_types(route.subgraph)
        return [Position(route.subgraph, name) for name in names]

    def _depth_by(self, route: Route, path: FieldPath) -> int:
        if len(path) == 1:
            return route.depth
        return route.depth + max((self._depths[below, path[1:]] for below in self.below(route)), default=0)

    def _least_depth(self, goal: tuple[Position, FieldPath]) -> int:
        # This calls `_find` and not the cached `to_field`, because the depths are not final yet.
        position, path = goal
        head, hides_type = path[0], self.is_interface_object(position)
        depths = [NEVER]
        if self.applies(head, position.type):
            if position.subgraph is None and path in position.provided:
                return 0
            for route in self._find(position, head.name):
                depths.append(self._depth_by(route, path))
                if depths[-1] == 0:
                    return 0
        elif not hides_type:
            return 0
        for route in self._find(position, TYPENAME) if hides_type else ():
            narrowed = (self._depths[each, path] for each in self._narrowed(route))
            depths.append(route.depth + max(narrowed, default=NEVER))
        return min(depths)

    def _obstacle(self, position: Position, subgraph: str, owner: CompositeType, field: JoinField) -> str:
        keys = owner.keys.get(subgraph, ())
        if subgraph in self.down:
            return "it is down"
        if field.external:
            return "the field is @external or overridden there"
        if self._is_overridden(field):
            return f"the override label {field.override_label} gives the field to another subgraph"
        if not keys:
            return f"{owner.name} has no resolvable @key there"
        if all(self.depth(position, key) >= NEVER for key in keys):
            return f"its key ({' or '.join(map(print_field_set, keys))}) is out of reach"
        if self.depth(position, field.requires) >= NEVER:
            return f"what it requires ({print_field_set(field.requires)}) is out of reach"
        return f"not every implementation of {owner.name} serves the field there"

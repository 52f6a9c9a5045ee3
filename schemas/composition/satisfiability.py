"""This module proves that every field of the API can be reached along the planner's own routes.

The walk follows the API schema from its roots. At each object it holds every position at which the
subgraphs could have returned that object. A field that none of them has a route to is an error.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, partial

from plait.schemas.composition.example_queries import Step, example_query
from plait.schemas.composition.portability import portability_objection
from plait.schemas.composition.problems import Problem, listed, problem
from plait.schemas.composition.sdl.model import ABSTRACT, COMPOSITE, Kind, Member, Schema, TypeDef
from plait.schemas.fixpoint import NEVER
from plait.schemas.literals import named_type
from plait.schemas.routes import Position, Route, Routes
from plait.schemas.supergraph import Supergraph
from plait.schemas.types import ContextArgument

_MAX_PENDING = 1_000_000

Labels = frozenset[tuple[str, bool]]


@dataclass(frozen=True, slots=True)
class _State:
    """A state is an object that a query has reached, with what is known about the path to it."""

    type: TypeDef
    positions: frozenset[Position]
    labels: Labels = frozenset()  # Each override label met so far is either on or off.
    contexts: frozenset[ContextArgument] = frozenset()  # An ancestor can fill these arguments.
    path: tuple[Step, ...] = ()

    def is_no_harder_than(self, other: _State) -> bool:
        return (
            self.positions >= other.positions
            and self.labels >= other.labels
            and self.contexts >= other.contexts
        )


def satisfiability_problems(supergraph: Supergraph, schema: Schema) -> list[Problem]:
    """Returns a problem for each field that some query cannot reach.

    `schema` is the merged schema that `supergraph` was printed from. It gives the problems their lines.
    """
    fields = (field for type_ in supergraph.types.values() for field in type_.fields.values())
    joined = [one for field in fields for one in field.subgraphs.values()]
    labels = frozenset(one.override_label for one in joined if one.override_label)
    arguments = frozenset(argument for one in joined for argument in one.context_arguments)
    problems: dict[Member, Problem] = {}
    # A label can also move a key or a required field, so labels not on the path are tried off and then on.
    for assumed in dict.fromkeys([frozenset(), labels]):
        problems = _Walk(supergraph, schema, assumed, arguments).run() | problems
    return list(problems.values())


class _Walk:
    """A walk is one visit of the whole API schema, which collects the fields that no route reaches."""

    def __init__(
        self,
        supergraph: Supergraph,
        schema: Schema,
        assumed_labels: frozenset[str],
        context_arguments: frozenset[ContextArgument],
    ) -> None:
        self._supergraph = supergraph
        self._schema = schema
        self._assumed_labels = assumed_labels
        self._context_arguments = context_arguments
        self._routes_under = cache(self._make_routes)
        self._seen: dict[TypeDef, tuple[_State, ...]] = {}
        self._problems: dict[Member, Problem] = {}

    def run(self) -> dict[Member, Problem]:
        for operation, name in self._supergraph.root_types.items():
            root = _State(self._schema.types[name], frozenset({Position(None, name)}))
            if root.type.first("inaccessible"):
                continue
            if operation == "mutation":
                self._explore_mutations(root)
            else:
                self._explore([root])
        return self._problems

    def _explore(self, states: list[_State]) -> None:
        """Visits everything below the states, breadth first so that example queries are short."""
        pending = deque(states)
        while pending:
            state = pending.popleft()
            seen = self._seen.get(state.type, ())
            if any(map(state.is_no_harder_than, seen)):
                continue
            self._seen[state.type] = (*seen, state)
            for field, branch, routes in self._fields(state):
                pending += self._below(branch, field, routes)
                if len(pending) > _MAX_PENDING:
                    message = f"There are too many ways to reach {field}. Share fewer fields on the way."
                    self._problems[field] = problem("MAX_VALIDATION_SUBGRAPH_PATHS_EXCEEDED", message, field)
                    return

    def _explore_mutations(self, root: _State) -> None:
        """Explores below each mutation.

        It runs only once, so one subgraph must lead to all that is below it.
        """
        for field, state, routes in self._fields(root):
            self._below(state, field, routes)  # This reports subgraphs that disagree on what it returns.
            *alternatives, last = (self._below(state, field, [route]) for route in routes)
            if not any(map(self._try, alternatives)):
                self._explore(last)

    def _try(self, states: list[_State]) -> bool:
        """Explores the states and returns whether all went well. A failed attempt leaves no trace."""
        seen, problems = dict(self._seen), self._problems
        self._problems = {}
        self._explore(states)
        succeeded, self._problems = not self._problems, problems
        if not succeeded:
            self._seen = seen
        return succeeded

    def _fields(self, state: _State) -> Iterator[tuple[Member, _State, list[Route]]]:
        """Yields the routes to each field of the API. Fields that have none are reported."""
        positions = self._positions(state)
        for field in state.type.members.values():
            for branch in () if field.first("inaccessible") else self._branches(state, field):
                if routes := self._routes(branch, positions, field):
                    yield field, branch, routes
                elif field not in self._problems:
                    self._problems[field] = self._unreachable(branch, field)

    def _branches(self, state: _State, field: Member) -> list[_State]:
        """Returns the states to walk a field in. A new override label gives two: one off, and one on."""
        joined = self._supergraph.types[state.type.name].fields[field.name].subgraphs.values()
        label = next((one.override_label for one in joined if one.override_label), None)
        if label is None or label in dict(state.labels):
            return [state]
        return [replace(state, labels=state.labels | {(label, active)}) for active in (False, True)]

    def _make_routes(self, labels: Labels, *avoided: str) -> Routes:
        settled = dict.fromkeys(self._assumed_labels, True) | dict(labels)
        active = frozenset(label for label in settled if settled[label])
        return Routes(self._supergraph, active, down=frozenset(avoided))

    def _positions(self, state: _State) -> list[Position]:
        """Returns the state's positions, with those that an `@interfaceObject`'s real type leads to."""
        routes = self._routes_under(state.labels)
        positions = sorted(state.positions, key=lambda at: (at.subgraph or "", at.type, sorted(at.provided)))
        for opaque in [position for position in positions if position.type != state.type.name]:
            narrowed = (one for _, found in routes.narrowings(opaque) for one in found)
            positions += (one for one in narrowed if one.type == state.type.name)
        return positions

    def _routes(self, state: _State, positions: list[Position], field: Member) -> list[Route]:
        routes = self._routes_under(state.labels)
        distinct = {
            (route.subgraph, route.type, route.provided): route
            for position in positions
            for route in routes.to_field(position, field.name)
            if not self._objection(state, position, route)
        }
        return list(distinct.values())

    def _objection(self, state: _State, position: Position, route: Route) -> str | None:
        """Says why a route that the planner offers does not count, or returns None if it does."""
        if not route.depth:
            return None
        if not state.contexts.issuperset(route.field.context_arguments):
            return "no ancestor in this query fills its @fromContext"
        return portability_objection(partial(self._routes_under, state.labels), position, route)

    def _below(self, state: _State, field: Member, routes: list[Route]) -> list[_State]:
        """Returns a state for each runtime type that all the routes can return.

        Subgraphs that share a field must answer alike, so a type that one of them lacks cannot occur.
        """
        target = self._schema.types[field.named_type]
        if target.kind not in COMPOSITE:
            return []
        below = {route: self._routes_under(state.labels).below(route) for route in routes}
        contexts = self._contexts_below(state)
        states = []
        for type_ in self._schema.possible_types(target):
            names = (type_.name, *type_.interfaces)
            options = [[position for position in found if position.type in names] for found in below.values()]
            if all(options) and not type_.first("inaccessible"):
                positions = frozenset(position for option in options for position in option)
                states.append(
                    _State(type_, positions, state.labels, contexts, (*state.path, (state.type, field)))
                )
        if not states and target.kind in ABSTRACT and self._disagree(below):
            self._problems.setdefault(field, self._mismatch(state, field, below))
        return states

    def _contexts_below(self, state: _State) -> frozenset[ContextArgument]:
        """Returns the context arguments that can be filled below. The nearest ancestor fills each."""
        if not self._context_arguments:
            return state.contexts
        types, routes = self._supergraph.types, self._routes_under(state.labels)
        type_ = types[state.type.name]
        names = type_.contexts.union(*(types[name].contexts for name in type_.supertypes))
        own = {argument for argument in self._context_arguments if argument.context in names}
        positions = self._positions(state)
        filled = {one for one in own if any(routes.depth(at, one.selection) < NEVER for at in positions)}
        return state.contexts - own | filled

    def _disagree(self, below: dict[Route, list[Position]]) -> bool:
        """Says whether subgraphs that return an abstract type have no visible runtime type in common."""
        abstract = {route.subgraph for route in below if self._returns_abstract_type(route)}
        # An @interfaceObject can be any type, and a lone hidden type says nothing about the others.
        known = [
            {position.type for position in found}
            for found in below.values()
            if len(found) != 1 or self._is_visible_object(found[0].type)
        ]
        return (
            len(abstract) > 1
            and any(known)
            and not any(map(self._is_visible_object, set.intersection(*known)))
        )

    def _is_visible_object(self, name: str) -> bool:
        type_ = self._schema.types[name]
        return type_.kind is Kind.OBJECT and not type_.first("inaccessible")

    def _returns_abstract_type(self, route: Route) -> bool:
        type_ = self._supergraph.types[named_type(route.field.type)]
        return type_.is_abstract and route.subgraph not in type_.interface_objects

    def _mismatch(self, state: _State, field: Member, below: dict[Route, list[Position]]) -> Problem:
        returned = {route.subgraph: [position.type for position in found] for route, found in below.items()}
        message = [
            f"{field} is shared, but its subgraphs can return no type in common for this query:",
            example_query(self._schema, (*state.path, (state.type, field))),
            *(f'- "{name}" returns {listed(types or ["no type"])}.' for name, types in returned.items()),
            f"Give {field.named_type} a common type in those subgraphs, or keep the field in one.",
        ]
        return problem("SHAREABLE_HAS_MISMATCHED_RUNTIME_TYPES", "\n".join(message), field)

    def _unreachable(self, state: _State, field: Member) -> Problem:
        labels = [f"{label} is {'on' if active else 'off'}" for label, active in sorted(state.labels)]
        condition = f", while the override label {listed(labels)}" if labels else ""
        message = [
            f"{field} is out of reach in this query{condition}:",
            example_query(self._schema, (*state.path, (state.type, field))),
            *dict.fromkeys(self._obstacles(state, field)),
            f"Give {state.type} a resolvable @key that these subgraphs share, or resolve the field in each.",
        ]
        return problem("SATISFIABILITY_ERROR", "\n".join(message), field)

    def _obstacles(self, state: _State, field: Member) -> Iterator[str]:
        routes = self._routes_under(state.labels)
        for position in self._positions(state):
            start = f'From "{position.subgraph}"' if position.subgraph else "From the root"
            offered = routes.to_field(position, field.name)
            objections = {route.subgraph: self._objection(state, position, route) for route in offered}
            for subgraph, reason in {**routes.dead_ends(position, field.name), **objections}.items():
                yield f'- {start}, "{subgraph}" cannot serve it: {reason}.'
            if routes.is_interface_object(position) and not routes.narrowings(position):
                yield f"- {start}, no @key on the interface {position.type} tells which type the object is."

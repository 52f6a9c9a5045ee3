"""Proves that every field of the API can be reached, along the planner's own routes.

The walk follows the API schema from its roots. At each object it holds every position at which the
subgraphs could have returned that object. A field that none of them has a route to is an error.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from schemas.composition.problems import Problem, listed, problem
from schemas.composition.sdl.model import ABSTRACT, COMPOSITE, Kind, Member, Schema, TypeDef
from schemas.composition.sdl.values import print_value
from schemas.fixpoint import NEVER
from schemas.routes import Position, Route, Routes
from schemas.supergraph import Supergraph
from schemas.types import ContextArgument

_MAX_STATES = 1_000_000


@dataclass(frozen=True, slots=True)
class _State:
    """An object that a query has reached, and what is known on the way there."""

    type: TypeDef
    positions: frozenset[Position]
    labels: frozenset[tuple[str, bool]] = frozenset()  # The override labels met so far, on or off.
    contexts: frozenset[ContextArgument] = frozenset()  # Those that an ancestor can fill.
    came_from: tuple[_State, Member] | None = None

    def is_no_harder_than(self, other: _State) -> bool:
        return (
            self.positions >= other.positions
            and self.labels >= other.labels
            and self.contexts >= other.contexts
        )


def satisfiability_problems(supergraph: Supergraph, schema: Schema) -> list[Problem]:
    """`schema` is the merged schema that `supergraph` was printed from; it knows files and lines."""
    joined = [
        one for t in supergraph.types.values() for f in t.fields.values() for one in f.subgraphs.values()
    ]
    labels = frozenset(field.override_label for field in joined if field.override_label)
    arguments = frozenset(argument for field in joined for argument in field.context_arguments)
    problems: dict[Member, Problem] = {}
    # A label also matters where a key or @requires meets it, so those not met are tried both ways.
    for others in dict.fromkeys([frozenset(), labels]):
        problems = _Walk(supergraph, schema, others, arguments).run() | problems
    return list(problems.values())


class _Walk:
    def __init__(
        self,
        supergraph: Supergraph,
        schema: Schema,
        labels: frozenset[str],
        arguments: frozenset[ContextArgument],
    ) -> None:
        self._supergraph = supergraph
        self._schema = schema
        self._labels = labels
        self._context_arguments = arguments
        self._routes_under = cache(self._make_routes)
        self._seen: dict[TypeDef, list[_State]] = {}
        self._problems: dict[Member, Problem] = {}

    def run(self) -> dict[Member, Problem]:
        for operation, name in self._supergraph.root_types.items():
            type_ = self._schema.types[name]
            root = _State(type_, frozenset({Position(None, name)}))
            if operation == "mutation":
                self._explore_mutations(root)
            elif not type_.first("inaccessible"):
                self._explore([root])
        return self._problems

    def _explore(self, states: list[_State]) -> None:
        """Breadth first, so that example queries are short."""
        pending = deque(states)
        while pending:
            state = pending.popleft()
            seen = self._seen.setdefault(state.type, [])
            if not any(map(state.is_no_harder_than, seen)):
                seen.append(state)
                for field, branch, routes in self._fields(state):
                    pending += self._below(branch, field, routes)
                if len(pending) > _MAX_STATES:
                    message = (
                        f"There are too many ways to reach {field}. Share fewer fields on the way to it."
                    )
                    self._problems[field] = problem("MAX_VALIDATION_SUBGRAPH_PATHS_EXCEEDED", message, field)
                    return

    def _explore_mutations(self, root: _State) -> None:
        """A mutation runs once, so one of the subgraphs that share it must lead to everything below it."""
        for field, state, routes in () if root.type.first("inaccessible") else self._fields(root):
            for route in routes[:-1]:
                seen, problems = {type_: [*states] for type_, states in self._seen.items()}, self._problems
                self._problems = {}
                self._explore(self._below(state, field, [route]))
                failed, self._problems = bool(self._problems), problems
                if not failed:
                    self._below(state, field, routes)
                    break
                self._seen = seen
            else:
                self._below(state, field, routes)
                self._explore(self._below(state, field, routes[-1:]))

    def _fields(self, state: _State) -> Iterator[tuple[Member, _State, list[Route]]]:
        """The routes to each field of the API; under a new override label, once with it and once without."""
        for field in state.type.members.values():
            for branch in () if field.first("inaccessible") else self._branches(state, field):
                if routes := self._routes(branch, field):
                    yield field, branch, routes
                elif field not in self._problems:
                    self._problems[field] = self._unreachable(branch, field)

    def _branches(self, state: _State, field: Member) -> list[_State]:
        joined = self._supergraph.types[state.type.name].fields[field.name].subgraphs.values()
        label = next((one.override_label for one in joined if one.override_label), None)
        if label is None or label in dict(state.labels):
            return [state]
        return [replace(state, labels=state.labels | {(label, active)}) for active in (False, True)]

    def _make_routes(self, labels: frozenset[tuple[str, bool]]) -> Routes:
        settled = dict.fromkeys(self._labels, True) | dict(labels)
        return Routes(self._supergraph, frozenset(label for label, active in settled.items() if active))

    def _positions(self, state: _State) -> list[Position]:
        """The state's positions, and those that an `@interfaceObject` leads to once its type is known."""
        routes = self._routes_under(state.labels)
        positions = sorted(state.positions, key=lambda position: (position.subgraph or "", position.type))
        for opaque in [position for position in positions if position.type != state.type.name]:
            narrowed = (one for _, found in routes.narrowings(opaque) for one in found)
            positions += (one for one in narrowed if one.type == state.type.name)
        return positions

    def _routes(self, state: _State, field: Member) -> list[Route]:
        routes = self._routes_under(state.labels)
        found = {
            (route.subgraph, route.type, route.provided): route
            for position in self._positions(state)
            for route in routes.to_field(position, field.name)
            if state.contexts.issuperset(route.field.context_arguments)
        }
        return list(found.values())

    def _below(self, state: _State, field: Member, routes: list[Route]) -> list[_State]:
        """A state for each runtime type that all the routes can return, since they must answer alike."""
        target = self._schema.types[field.named_type]
        if target.kind not in COMPOSITE:
            return []
        below = [self._routes_under(state.labels).below(route) for route in routes]
        contexts = self._contexts_below(state)
        states = []
        for type_ in self._schema.possible_types(target):
            names = (type_.name, *type_.interfaces)
            options = [[position for position in found if position.type in names] for found in below]
            if all(options) and not type_.first("inaccessible"):
                positions = frozenset(position for option in options for position in option)
                states.append(_State(type_, positions, state.labels, contexts, (state, field)))
        if not states and target.kind in ABSTRACT and self._disagree(routes, below):
            self._problems.setdefault(field, self._mismatch(state, field, routes, below))
        return states

    def _contexts_below(self, state: _State) -> frozenset[ContextArgument]:
        if not self._context_arguments:
            return state.contexts
        types, routes = self._supergraph.types, self._routes_under(state.labels)
        type_ = types[state.type.name]
        names = type_.contexts.union(*(types[name].contexts for name in type_.supertypes))
        own = {argument for argument in self._context_arguments if argument.context in names}
        positions = self._positions(state)
        filled = {one for one in own if any(routes.depth(at, one.selection) < NEVER for at in positions)}
        return state.contexts - own | filled

    def _disagree(self, routes: list[Route], below: list[list[Position]]) -> bool:
        """Whether subgraphs that return an abstract type have no runtime type in common."""
        types = self._schema.types
        abstract = [route for route in routes if self._returns_abstract_type(route)]
        # An @interfaceObject can be any type, and a lone hidden type says nothing about the others.
        known = [
            {position.type for position in found}
            for found in below
            if len(found) != 1
            or (types[found[0].type].kind is Kind.OBJECT and not types[found[0].type].first("inaccessible"))
        ]
        if len({route.subgraph for route in abstract}) < 2 or not any(known):
            return False
        return all(types[name].first("inaccessible") for name in set.intersection(*known))

    def _returns_abstract_type(self, route: Route) -> bool:
        type_ = self._supergraph.types[route.field.type.strip("[]!")]
        return type_.is_abstract and route.subgraph not in type_.interface_objects

    def _mismatch(
        self, state: _State, field: Member, routes: list[Route], below: list[list[Position]]
    ) -> Problem:
        lines = dict.fromkeys(
            f'- in "{route.subgraph}": {listed(position.type for position in found) if found else "no type"}'
            for route, found in zip(routes, below, strict=True)
        )
        message = [
            f"{field} is shared, so it must answer alike everywhere, but it can return no type in common:",
            *lines,
            f"Give {field.named_type} a common member in those subgraphs. This query meets the field:",
            _example(self._schema, state, field),
        ]
        return problem("SHAREABLE_HAS_MISMATCHED_RUNTIME_TYPES", "\n".join(message), field)

    def _unreachable(self, state: _State, field: Member) -> Problem:
        labels = [f"{label} is {'on' if active else 'off'}" for label, active in sorted(state.labels)]
        message = [
            f"{field} is out of reach in this query{f', while {listed(labels)}' if labels else ''}:",
            _example(self._schema, state, field),
            *dict.fromkeys(self._obstacles(state, field)),
            f"Give {state.type} a resolvable @key that these subgraphs share, or resolve the field in each.",
        ]
        return problem("SATISFIABILITY_ERROR", "\n".join(message), field)

    def _obstacles(self, state: _State, field: Member) -> Iterator[str]:
        routes = self._routes_under(state.labels)
        for position in self._positions(state):
            start = f'From "{position.subgraph}"' if position.subgraph else "From the root"
            for subgraph, reason in routes.dead_ends(position, field.name).items():
                yield f'- {start}, "{subgraph}" cannot serve it: {reason}.'
            for route in routes.to_field(position, field.name):
                yield f'- {start}, "{route.subgraph}" cannot serve it: no ancestor fills its @fromContext.'
            if routes.is_opaque(position) and not routes.narrowings(position):
                yield f"- {start}, no @key on the interface {position.type} tells which type the object is."


def _example(schema: Schema, state: _State, field: Member) -> str:
    """A query that selects `field` on the way that led to `state`."""
    openings = [_selection(schema, field)]
    innermost = "__typename" if schema.kind_of(field.named_type) in COMPOSITE else openings.pop()
    while state.came_from:
        parent, step = state.came_from
        if step.named_type != state.type.name:
            openings.append(f"... on {state.type}")
        openings.append(_selection(schema, step))
        state = parent
    openings.append(state.type.name.lower())
    lines = [innermost]
    for opening in openings:
        lines = [f"{opening} {{", *(f"  {line}" for line in lines), "}"]
    return "\n".join(f"  {line}" for line in lines)


def _selection(schema: Schema, field: Member) -> str:
    arguments = [
        f"{argument.name}: {print_value(_sample(schema, argument), argument.named_type, schema)}"
        for argument in field.members.values()
        if argument.required
    ]
    return f"{field.name}({', '.join(arguments)})" if arguments else field.name


def _sample(schema: Schema, argument: Member) -> Any:
    type_ = schema.types[argument.named_type]
    if argument.type.startswith("["):
        return []
    if type_.kind is Kind.INPUT_OBJECT:
        return {name: _sample(schema, field) for name, field in type_.members.items() if field.required}
    if type_.kind is Kind.ENUM:
        return next(name for name, value in type_.members.items() if not value.first("inaccessible"))
    return {"Int": 1, "Float": 1.5, "Boolean": True}.get(type_.name, "1")

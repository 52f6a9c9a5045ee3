"""This module chooses a subgraph for each field.

Working from the bottom up, it estimates for each route which fields below it stay out of reach, and which
requests it takes. Then it places the fields that have only one route, and gives each other field the route
that adds the fewest requests. A field that no one route covers is asked of several subgraphs, each for a part
of its selection set. Such parts are sets of leaves, which `SelectedField` explains.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from msgspec import Struct
from msgspec.structs import astuple

from plait.planner.budget import Budget
from plait.planner.cached_routes import CachedRoutes
from plait.planner.choosing.members import Members
from plait.planner.selections import SelectedField, Selection
from plait.schemas.literals import named_type
from plait.schemas.routes import TYPENAME, Position, Route


class Choice(Struct, frozen=True):
    """A choice says that `route` serves these `leaves` of `field`. Without a route, they are out of reach."""

    field: SelectedField
    route: Route | None
    leaves: int


class Narrowing(Struct, frozen=True):
    """A narrowing says how to serve a selection on an `@interfaceObject`, which hides the runtime type.

    The `shared` fields are fetched without knowing the type. If the type `is_needed`, `route` fetches it, and
    `rest` holds the remaining fields of each runtime type.
    """

    shared: list[SelectedField]
    is_needed: bool
    route: Route | None = None
    rest: Sequence[tuple[Position, list[SelectedField]]] = ()


class _Estimate(Struct, frozen=True):
    """An estimate is what a selection would cost from one position.

    `missing` is the set of leaves that stay out of reach, and `requests` the set of requests that are made.
    `joins` counts the fields that wait for a further step.
    """

    missing: int
    requests: int
    joins: int

    def size(self) -> tuple[int, int, int]:
        return self.missing.bit_count(), self.requests.bit_count(), self.joins


class _Option(Struct, frozen=True):
    """An option is one route to a field, with the estimate for the field and all that is below it."""

    route: Route
    missing: int
    requests: int
    joins: int


class Chooser:
    """A chooser picks the routes for the fields of one operation, and remembers its estimates."""

    def __init__(self, routes: CachedRoutes, origins: list[Position], budget: Budget) -> None:
        self._routes = routes
        self._budget = budget
        self._types = routes.supergraph.types
        self._estimates: dict[tuple[Selection, Position, bool], _Estimate] = {}
        self.members = Members(routes, origins)
        self._costs = routes.costs

    def choose(self, fields: list[SelectedField], at: Position, wanted: int, planned: int) -> list[Choice]:
        """Choose routes for the `wanted` leaves of `fields`. The `planned` requests cost nothing more."""
        fields = [field for field in fields if field.leaves & wanted]
        choices = []
        for field in fields:
            routes = self._candidates(field, at)
            if len(routes) > 1:
                # Estimates are needed only if some field has a choice of routes.
                return self._assign(fields, at, wanted, planned)[0]
            choices.append(Choice(field, routes[0] if routes else None, field.leaves & wanted))
        return choices

    def choose_one(self, field: SelectedField, at: Position, planned: int) -> Choice:
        """Choose a single route for all of `field`, because a mutation field must not run twice."""
        options = _fullest(self._options(field, at), field.leaves)
        best = min(options, key=lambda each: self._rank(field, each, planned, Counter()), default=None)
        return Choice(field, best.route if best else None, field.leaves)

    def below(self, route: Route) -> list[Position]:
        """Like `Routes.below`, but an interface that only an `@interfaceObject` fills stands for itself."""
        type_ = self._types[named_type(route.field.type)]
        if type_.interface_objects and not type_.possible_types:
            return [Position(route.subgraph, type_.name, route.provided)]
        return self._routes.below(route)

    def fields_of(self, selection: Selection, at: Position, is_doubtful: bool) -> list[SelectedField]:
        """The fields to fetch for the type of `at`.

        A type is doubtful if not all of its parent's subgraphs can return it (see `Members`). It then gets
        only the fields that are selected on every type and that come with their parent.
        """
        fields = [field for field in selection.fields.get(at.type, ()) if field.is_fetched]
        if not is_doubtful:
            return fields
        return [
            field
            for field in fields
            if len(field.types) == len(selection.fields)
            and any(route.depth == 0 for route in self._routes.to_field(at, field.call.name))
        ]

    def narrowing(self, selection: Selection, at: Position) -> Narrowing:
        own = selection.fields.get(at.type, [])
        concrete = self._types[at.type].possible_types
        shared = [field for field in own if field.is_fetched and self._is_shared(field, at, concrete)]
        if not concrete or _reads_alike(selection, at.type, concrete, shared):
            return Narrowing([field for field in own if field.is_fetched], is_needed=False)
        taken = {field.response_name for field in shared}
        narrowings = []
        for route, positions in self._routes.narrowings(at):
            fields = (self.fields_of(selection, position, False) for position in positions)
            rest = ([field for field in each if field.response_name not in taken] for each in fields)
            narrowings.append(Narrowing(shared, True, route, list(zip(positions, rest, strict=True))))
        if len(narrowings) > 1:
            narrowings.sort(key=lambda each: self._narrowed(selection, at, each).size())
        return narrowings[0] if narrowings else Narrowing(shared, is_needed=True)

    def _is_shared(self, field: SelectedField, at: Position, concrete: list[str]) -> bool:
        is_same_for_all = set(concrete) <= set(field.types) or not (field.selection or field.defer)
        if not is_same_for_all:
            return False
        missing = field.leaves
        for option in self._options(field, at):
            missing &= option.missing
        return not missing

    def _candidates(self, field: SelectedField, at: Position) -> Sequence[Route]:
        if field.defer and _starts_deferring(field):
            return self._routes.to_field(at, field.call.name)
        return self._routes.candidates(at, field.call.name, field.selection is None)

    def _options(self, field: SelectedField, at: Position) -> list[_Option]:
        return [self._option(field, at, route) for route in self._candidates(field, at)]

    def _option(self, field: SelectedField, at: Position, route: Route) -> _Option:
        missing, requests = 0, self._costs.of_route(at, route)
        joins = route.depth * field.leaves.bit_count()
        if field.selection:
            doubtful = self.members.doubtful(field, at.type, route)
            for below in self.below(route):
                estimate = self._estimate(field.selection, below, below.type in doubtful)
                missing |= estimate.missing << field.offset
                requests |= self._costs.later(estimate.requests, route.depth)
                joins += estimate.joins
        return _Option(route, missing, requests, joins)

    def _estimate(self, selection: Selection, at: Position, is_doubtful: bool) -> _Estimate:
        key = (selection, at, is_doubtful)
        if key not in self._estimates:
            if self._routes.is_interface_object(at):
                estimate = self._narrowed(selection, at, self.narrowing(selection, at))
            else:
                estimate = self._assign(self.fields_of(selection, at, is_doubtful), at, -1, 0)[1]
            self._estimates[key] = estimate
        return self._estimates[key]

    def _narrowed(self, selection: Selection, at: Position, narrowing: Narrowing) -> _Estimate:
        missing, requests, joins = astuple(self._assign(narrowing.shared, at, -1, 0)[1])
        if narrowing.route is None:
            return _Estimate(selection.leaves if narrowing.is_needed else missing, requests, joins)
        requests |= self._costs.of_route(at, narrowing.route)
        for position, fields in narrowing.rest:
            estimate = self._assign(fields, position, -1, 0)[1]
            missing |= estimate.missing
            requests |= self._costs.later(estimate.requests, narrowing.route.depth)
            joins += estimate.joins
        return _Estimate(missing, requests, joins)

    def _assign(
        self, fields: list[SelectedField], at: Position, wanted: int, planned: int
    ) -> tuple[list[Choice], _Estimate]:
        self._budget.spend(len(fields))
        options = {field: self._options(field, at) for field in fields}
        fullest = {field: _fullest(options[field], wanted) for field in fields}
        popularity = Counter(
            option.route.subgraph for each in fullest.values() if len(each) > 1 for option in each
        )
        choices: dict[SelectedField, list[Choice]] = {}
        missing = requests = joins = 0
        for field in sorted(fields, key=lambda field: len(fullest[field])):
            parts, left = self._cover(field, options[field], wanted, planned | requests, popularity)
            choices[field] = [Choice(field, option.route, leaves) for option, leaves in parts]
            choices[field] = choices[field] or [Choice(field, None, left)]
            missing |= left
            for option, _ in parts:
                requests |= option.requests
                joins += option.joins
        return [each for field in fields for each in choices[field]], _Estimate(missing, requests, joins)

    def _cover(
        self, field: SelectedField, options: list[_Option], wanted: int, planned: int, popular: Counter[str]
    ) -> tuple[list[tuple[_Option, int]], int]:
        """The options that together serve the field, each with its leaves, and the leaves left over."""
        left = field.leaves & wanted
        if len(options) == 1:
            return [(options[0], left)], left & options[0].missing
        parts: list[tuple[_Option, int]] = []
        while left and options:
            prompt = _fullest(options, left & ~field.later) if field.later else options
            best = min(_fullest(prompt, left), key=lambda each: self._rank(field, each, planned, popular))
            if parts and not left & ~best.missing:
                break
            parts.append((best, left & ~best.missing))
            left &= best.missing
            planned |= best.requests
        if parts:
            # What is out of reach stays with the first route, where planning it says why.
            parts[0] = (parts[0][0], parts[0][1] | left)
        return parts, left

    def _rank(
        self, field: SelectedField, option: _Option, planned: int, popularity: Counter[str]
    ) -> tuple[int, ...]:
        return (
            option.route.depth == 0 and _starts_deferring(field),
            (option.requests & ~planned).bit_count(),
            self._costs.waves(option.requests),
            option.route.depth,
            option.joins,
            -popularity[option.route.subgraph],
        )


def _fullest(options: list[_Option], wanted: int) -> list[_Option]:
    """The options that leave the fewest of the `wanted` leaves out of reach."""
    if len(options) < 2:
        return options
    lacks = [(option.missing & wanted).bit_count() for option in options]
    least = min(lacks)
    return [option for option, lack in zip(options, lacks, strict=True) if lack == least]


def _starts_deferring(field: SelectedField) -> bool:
    """Whether the field is delivered later than its parent, which should then not wait for it."""
    return bool(field.defer) and (field.parent.owner is None or field.defer != field.parent.owner.defer)


def _reads_alike(
    selection: Selection, interface: str, concrete: list[str], shared: list[SelectedField]
) -> bool:
    """Whether the response is the same for every concrete type, and needs no more than `shared`."""
    own = selection.fields.get(interface, [])
    if any(field.call.name == TYPENAME or (field.is_fetched and field not in shared) for field in own):
        return False
    outline = [(field.response_name, field.denied) for field in own]
    return all(
        [(field.response_name, field.denied) for field in selection.fields.get(name, ())] == outline
        and selection.fragments.get(name) == selection.fragments.get(interface)
        for name in concrete
    )

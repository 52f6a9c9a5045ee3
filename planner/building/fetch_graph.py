"""This module finds or adds the step that a route leads to.

It first plans what that step needs as input: an entity's key, `@requires` fields and `@fromContext` values.
"""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterable

from msgspec import Struct, field

from plait.planner.building.drafts import FieldDraft, RepresentationDraft, SelectionDraft, StepDraft
from plait.planner.building.representation_inputs import clash, merge_inputs
from plait.planner.building.response_keys import ResponseKeys
from plait.planner.building.scopes import FetchedObjects, Stored, TypeScope
from plait.planner.cached_routes import CachedRoutes
from plait.planner.plan import ContextSource, ContextVariable, Input, OperationType, PlanningError
from plait.planner.reasons import Helper
from plait.planner.selections import Call
from plait.schemas.field_sets import FieldPath, FieldSet, print_field_set
from plait.schemas.literals import named_type
from plait.schemas.routes import TYPENAME, Position, Route
from plait.schemas.types import ContextArgument

Defer = frozenset[int]


class FieldTarget(Struct, frozen=True):
    """A target is the step and the selection set in which the field of `route` is selected for `scope`."""

    scope: TypeScope
    route: Route
    step: StepDraft
    selections: SelectionDraft
    requires: tuple[Input, ...] = ()


class _Needs(Struct):
    """This is what a step needs, gathered while its inputs are planned.

    It must wait for `steps`, and so belongs to `wave`. It fetches the field `consumer`, for the deferred
    fragments in `defer`.
    """

    defer: Defer
    consumer: str
    steps: set[StepDraft] = field(default_factory=set)
    wave: int = 0

    def wait_for(self, step: StepDraft | None) -> None:
        if step:
            self.steps.add(step)
            self.wave = max(self.wave, step.wave + 1)


class FetchGraph:
    """A fetch graph holds a plan's steps and their dependencies while they are being built.

    `planned` is the set of requests that they make, in the form that `CostModel` describes.
    """

    def __init__(self, routes: CachedRoutes, variable_names: Collection[str]) -> None:
        self._routes = routes
        self._types = routes.supergraph.types
        self._variable_names = variable_names
        self._operations = {name: kind for kind, name in routes.supergraph.root_types.items()}
        self.drafts: list[StepDraft] = []
        self.planned = 0
        self.helpers: list[Helper] = []
        self._fetched: list[FetchedObjects] = []

    def close(self) -> None:
        """Break the cycles between objects and their scopes, as `Normalizer.close` does for selections."""
        for objects in self._fetched:
            objects.scopes.clear()
            objects.parents = []

    def open(
        self, scope: TypeScope, route: Route, name: str, defer: Defer, types: Hashable = None
    ) -> FieldTarget:
        """Find or add the step for a field of `scope`, which is selected for the runtime `types`."""
        objects = scope.objects
        if route.depth == 0:
            assert objects.step
            return FieldTarget(scope, route, objects.step, objects.selections)
        needs = _Needs(defer, f"{scope.position.type}.{name}")
        needs.wait_for(objects.step)
        requires = self._require(scope, route.field.requires, needs)
        context = tuple([self._context(objects, each, needs) for each in route.field.context_arguments])
        key = self._require(scope, self._best_key(scope, route), needs)
        identity = (*self._identity(scope, route, defer, types), context)
        step = self._fitting(objects.steps.get(identity, ()), scope, route, needs.wave, requires)
        if step is None:
            step = self.add(route, objects.keys, needs.wave, defer)
            step.context = context
            objects.steps.setdefault(identity, []).append(step)
        step.depends_on |= needs.steps
        if route.keys:
            representation = RepresentationDraft(route.type, scope.guard, list(key))
            sent = step.representations.setdefault((scope.position.type, route.type), representation)
            sent.promised.add(requires)
        else:
            step.types = scope.guard
        step.alternatives |= self._routes.alternatives(scope.position, name, step.subgraph)
        return FieldTarget(scope, route, step, step.selections, requires)

    def join(self, scope: TypeScope, route: Route, name: str, defer: Defer, types: Hashable) -> FieldTarget:
        """Like `open`, but for a leaf that no other step needs, which may therefore join a later step."""
        if route.keys and not route.field.requires and not route.field.context_arguments:
            opened = scope.objects.steps.get((*self._identity(scope, route, defer, types), ()), ())
            fitting = [step for step in opened if (scope.position.type, route.type) in step.representations]
            if fitting:
                step = min(fitting, key=lambda step: step.wave)
                step.alternatives |= self._routes.alternatives(scope.position, name, step.subgraph)
                return FieldTarget(scope, route, step, step.selections)
        return self.open(scope, route, name, defer, types)

    def add(self, route: Route, keys: ResponseKeys, wave: int, defer: Defer) -> StepDraft:
        selections = SelectionDraft(None if route.keys else route.type)
        step = StepDraft(route.subgraph, keys.path, wave, selections, self._operation(route), defer)
        self.drafts.append(step)
        self.planned |= self._routes.costs.one(route.subgraph, wave)
        return step

    def select(self, target: FieldTarget, key: str, call: Call, below: SelectionDraft | None = None) -> None:
        """Select the target's field under `key`."""
        route, fields = target.route, target.selections.fields
        draft = fields.get((key, below))
        if draft is None:
            draft = fields[key, below] = FieldDraft(key, call, route.field.type, below)
            if route.field.context_arguments:
                pairs = zip(route.field.context_arguments, target.step.context, strict=False)
                draft.context = tuple((argument.name, variable.name) for argument, variable in pairs)
        draft.on[route.type] = None
        draft.wanted_for.add(target.scope.position.type)
        if target.requires:
            representation = target.step.representations[target.scope.position.type, route.type]
            representation.requires[key] = target.requires

    def descend(
        self, targets: list[FieldTarget], key: str, call: Call, keys: ResponseKeys, at: list[Position]
    ) -> FetchedObjects:
        """Select a composite field for targets that route alike, and return the objects that it gives."""
        route = targets[0].route
        type_ = self._types[named_type(route.field.type)]
        selections = SelectionDraft(type_.name)
        selections.has_typename = type_.is_abstract and [each.type for each in at] != [type_.name]
        for target in targets:
            self.select(target, key, call, selections)
        objects = FetchedObjects(keys, targets[0].step, selections, [target.scope for target in targets])
        self.add_scopes(objects, at, is_typed=selections.has_typename)
        keys.is_typed |= selections.has_typename
        for position in at:
            keys.types[position.type] = None
        return objects

    def narrow(
        self, scope: TypeScope, route: Route, defer: Defer, consumer: str | None = None
    ) -> FetchedObjects:
        """Fetch the true `__typename` of an `@interfaceObject`, and return its objects by concrete type."""
        if (route, defer) not in scope.narrowed:
            target = self._open_helper(scope, route, TYPENAME, defer, consumer)
            self.select(target, TYPENAME, Call(TYPENAME))
            objects = FetchedObjects(
                scope.objects.keys, target.step, target.selections, scope.objects.parents
            )
            self.add_scopes(objects, dict(self._routes.narrowings(scope.position))[route], is_typed=True)
            for narrowed in objects.scopes:
                narrowed.stored.update(scope.stored)
            scope.narrowed[route, defer] = objects
        return scope.narrowed[route, defer]

    def add_scopes(self, objects: FetchedObjects, positions: list[Position], *, is_typed: bool) -> None:
        self._fetched.append(objects)
        for position in positions:
            members = self._types[position.type].possible_types
            guard = frozenset((position.type, *members)) if is_typed else None
            objects.scopes.append(TypeScope(objects, position, guard))

    def _open_helper(
        self, scope: TypeScope, route: Route, name: str, defer: Defer, consumer: str | None
    ) -> FieldTarget:
        target = self.open(scope, route, name, defer)
        if route.depth:
            path = (*scope.objects.keys.path, name)
            self.helpers.append(Helper(path, scope.position, target.step, consumer))
        return target

    def _operation(self, route: Route) -> OperationType:
        match None if route.keys else self._operations[route.type]:
            case "mutation":
                return "mutation"
            case "subscription":
                return "subscription"
        return "query"

    def _identity(
        self, scope: TypeScope, route: Route, defer: Defer, types: Hashable
    ) -> tuple[Hashable, ...]:
        # An @interfaceObject cannot tell types apart, so a field for some of them needs a step of its own.
        # A type with several @interfaceObjects needs a step for each, as a step sends an object only once.
        guard = None if route.type == scope.position.type else (route.type, types or scope.position.type)
        return route.subgraph, None if route.keys else route.type, defer, guard

    def _fitting(
        self,
        steps: Iterable[StepDraft],
        scope: TypeScope,
        route: Route,
        wave: int,
        requires: tuple[Input, ...],
    ) -> StepDraft | None:
        for step in steps:
            sent = step.representations.get((scope.position.type, route.type))
            others = sent.promised if sent and requires else ()
            if step.wave == wave and not any(clash(requires, each) for each in others):
                return step
        return None

    def _best_key(self, scope: TypeScope, route: Route) -> FieldSet:
        """Choose the key that is available soonest and, among those, the one that adds the fewest fields."""
        if len(route.keys) < 2:
            return route.keys[0] if route.keys else ()
        return min(
            route.keys,
            key=lambda key: (
                self._routes.depth(scope.position, key),
                sum(len(path) > 1 or Call(path[0].name) not in scope.stored for path in key),
            ),
        )

    def _require(self, scope: TypeScope, field_set: FieldSet, needs: _Needs) -> tuple[Input, ...]:
        """Plan the fetch of `field_set`, and return how to read it."""
        inputs = []
        for path in field_set:
            inputs += self._require_path(scope, path, needs)
        return merge_inputs(inputs)

    def _require_path(self, scope: TypeScope, path: FieldPath, needs: _Needs) -> list[Input]:
        if path in scope.given:
            return [scope.given[path]]
        position, head = scope.position, path[0]
        is_interface_object = self._routes.is_interface_object(position)
        if not is_interface_object and not self._routes.applies(head, position.type):
            return []
        shortest = self._routes.shortest(position, path)
        if is_interface_object and (not shortest or head.name == TYPENAME):
            return self._require_narrowed(scope, path, needs)
        if not shortest:
            raise PlanningError(f"{position.type}.{print_field_set((path,))} is needed, but out of reach.")
        route = shortest[0]
        if len(shortest) > 1:
            route = min(shortest, key=lambda route: (route.depth, route.subgraph not in scope.preferred))
        call = Call(head.name, head.arguments)
        if len(path) > 1:
            key, children = self._require_below(scope, route, call, path[1:], needs)
        else:
            key, children = self._require_leaf(scope, route, call, needs), ()
        nullable = not route.field.type.endswith("!")
        return [Input(head.name, key, children, scope.guard, head.arguments, nullable, route.field.type)]

    def _require_leaf(self, scope: TypeScope, route: Route, call: Call, needs: _Needs) -> str:
        stored = scope.stored.get(call)
        if call.name == TYPENAME:
            assert scope.objects.step
            scope.objects.selections.has_typename = True
            stored = Stored(TYPENAME, scope.objects.step)
        elif stored is None or not can_use(stored, scope, needs.defer):
            target = self._open_helper(scope, route, call.name, needs.defer, needs.consumer)
            key = scope.objects.keys.helper_key(call, (call, self._routes.typing(route, call.name)))
            self.select(target, key, call)
            stored = scope.stored[call] = Stored(key, target.step)
        needs.wait_for(stored.step)
        return stored.key

    def _require_below(
        self, scope: TypeScope, route: Route, call: Call, rest: FieldPath, needs: _Needs
    ) -> tuple[str, tuple[Input, ...]]:
        keys = scope.objects.keys
        key = keys.private_key(call.name, (call, scope.position.type))
        identity = (call, route, needs.defer if route.depth else None)
        if identity not in scope.helpers:
            target = self._open_helper(scope, route, call.name, needs.defer, needs.consumer)
            below = self._routes.below(route)
            scope.helpers[identity] = self.descend([target], key, call, keys.child(key, None), below)
        objects = scope.helpers[identity]
        needs.wait_for(objects.step)
        children = [each for below in objects.scopes for each in self._require_path(below, rest, needs)]
        if objects.keys.is_typed or not children or any(each.types for each in children):
            objects.selections.has_typename |= not children
            children.insert(0, Input(TYPENAME, TYPENAME))
        return key, merge_inputs(children)

    def _require_narrowed(self, scope: TypeScope, path: FieldPath, needs: _Needs) -> list[Input]:
        routes = self._routes
        depths = {
            route: route.depth + max((routes.depth(each, (path,)) for each in positions), default=0)
            for route, positions in routes.narrowings(scope.position)
        }
        if not depths:
            raise PlanningError(f"The runtime type of {scope.position.type} is needed, but out of reach.")
        objects = self.narrow(scope, min(depths, key=depths.__getitem__), needs.defer, needs.consumer)
        needs.wait_for(objects.step)
        if path[0].name == TYPENAME:
            return [Input(TYPENAME, TYPENAME)]
        return [each for narrowed in objects.scopes for each in self._require_path(narrowed, path, needs)]

    def _context(self, objects: FetchedObjects, argument: ContextArgument, needs: _Needs) -> ContextVariable:
        """Fetch the argument's value from the nearest ancestors that set its context."""
        sources: list[ContextSource] = []
        ancestors, levels = objects.parents, 1
        while ancestors:
            setting = [scope for scope in ancestors if self._sets_context(scope, argument.context)]
            for scope in setting:
                sources.append(
                    ContextSource(levels, self._require(scope, argument.selection, needs), scope.guard)
                )
            further = (
                parent for scope in ancestors if scope not in setting for parent in scope.objects.parents
            )
            ancestors, levels = list(dict.fromkeys(further)), levels + 1
        name = f"context_{argument.name}"
        while any(taken.startswith(name) for taken in self._variable_names):
            name = f"_{name}"
        return ContextVariable(name, argument.type, tuple(sources))

    def _sets_context(self, scope: TypeScope, context: str) -> bool:
        type_ = self._types[scope.position.type]
        return any(context in self._types[name].contexts for name in (type_.name, *type_.supertypes))


def can_use(stored: Stored, scope: TypeScope, defer: Defer) -> bool:
    """Whether a planned leaf arrives in time, and not with another fragment's deferred step."""
    return stored.step is scope.objects.step or not stored.step.defer or stored.step.defer == defer

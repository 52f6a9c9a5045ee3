"""This module walks an operation from the top down, and puts each field into a step.

For each selection set, and each runtime type of the objects that it is made on, the builder does this:

    1. It asks the `Chooser` for a route to each field, which says what subgraph is to serve it.
    2. It asks the `FetchGraph` for the step of that route. A field that comes with its parent stays in the
       parent's step. For any other field, the graph first plans the key and the `@requires` inputs, and then
       finds or adds a step that depends on the steps that fetch them.
    3. It selects the field in that step, and notes in the `ResponseKeys` where the value will be stored.
    4. It descends into each field that has a selection set, once for all the types that are routed alike.

Take `{ products { name cost } }`. The subgraph "products" has `Query.products` and a product's `id`, `name`
and `weight`. The subgraph "shipping" has `cost`, which requires `weight`, and finds a product by its `id`.

    - At the root, `products` has one route, which opens step 0. The builder descends into the field.
    - On `Product`, `name` comes with its parent, so it is selected in step 0.
    - The route to `cost` leads to "shipping". So `weight` and `id` are added to step 0, though the client
      did not ask for them, and `cost` is selected in a new step that depends on step 0.

The result is this plan:

    Step 0: products, root                  { products { name weight id } }
    Step 1: shipping, entity at products.@  { ... on Product { cost } }, which sends Product { id weight }

There are two special cases. The root fields of a mutation are planned one after another, as they must run in
order. And an `@interfaceObject` hides the runtime type of its objects, so a step may have to fetch the type
before the fields that depend on it can be planned.
"""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterator

from msgspec import Struct

from plait.planner.budget import Budget
from plait.planner.building.drafts import SelectionDraft, StepDraft
from plait.planner.building.fetch_graph import FetchGraph, FieldTarget, can_use
from plait.planner.building.response_keys import ResponseKeys
from plait.planner.building.scopes import FetchedObjects, Stored, TypeScope
from plait.planner.cached_routes import CachedRoutes
from plait.planner.choosing.choices import Choice, Chooser
from plait.planner.reasons import Decision, out_of_reach
from plait.planner.selections import SelectedField, Selection
from plait.schemas.routes import TYPENAME, Position


class _Part(Struct, frozen=True):
    """A part is the share of a composite field that one subgraph serves: `target` fetches these `leaves`.

    `doubtful` holds the runtime types that not all of the field's subgraphs can return, and `typing` tells
    the field's type in those subgraphs.
    """

    target: FieldTarget
    leaves: int
    doubtful: frozenset[str]
    typing: Hashable

    def signature(self) -> Hashable:
        return self.target.selections, self.typing, self.target.route.provided, self.leaves, self.doubtful


class _Group(Struct, frozen=True):
    """A group is the runtime types for which `field` is routed alike.

    They store the field under one key, and its selection set is planned once for all of them.
    """

    field: SelectedField
    routing: Hashable
    stored_as: Hashable


# This holds, for each group at one path, the parts of each of its runtime types.
_Alike = dict[_Group, list[list[_Part]]]


class Builder:
    """A builder makes the steps of one plan, and records the decision behind each field.

    A field that is out of reach is an error. With `is_lenient`, as in a failover, it is left out instead.
    """

    def __init__(
        self,
        routes: CachedRoutes,
        origins: list[Position],
        variables: Collection[str],
        budget: Budget,
        *,
        is_lenient: bool = False,
    ) -> None:
        self.routes = routes
        self._is_lenient = is_lenient
        self._chooser = Chooser(routes, origins, budget)
        self._budget = budget
        self.graph = FetchGraph(routes, variables)
        self.decisions: list[Decision] = []

    def plan_operation(self, selection: Selection, root: Position, operation: str) -> ResponseKeys:
        objects = FetchedObjects(ResponseKeys((), selection), None, SelectionDraft(root.type))
        self.graph.add_scopes(objects, [root], is_typed=False)
        objects.keys.types[root.type] = None
        if operation == "query":
            self.plan_objects(objects, selection, selection.leaves)
        else:
            self._plan_in_order(objects.scopes[0], selection.fields.get(root.type, []))
        return objects.keys

    def plan_objects(
        self, objects: FetchedObjects, selection: Selection, wanted: int, doubtful: Collection[str] = ()
    ) -> None:
        """Plan the `wanted` leaves of `selection`, at every depth, for these `objects`."""
        alike: _Alike = {}
        for scope in objects.scopes:
            if self.routes.is_interface_object(scope.position):
                self._plan_interface_object(scope, selection, wanted, alike)
            else:
                fields = self._chooser.fields_of(selection, scope.position, scope.position.type in doubtful)
                self._plan_fields(scope, fields, wanted, alike)
                # In a failover, the original plan may read `__typename` from the tree, so it is fetched too.
                objects.selections.has_typename |= bool(objects.keys.prefix and objects.step) and any(
                    field.response_name == TYPENAME for field in selection.fields.get(scope.position.type, ())
                )
        self._descend(objects.keys, alike)

    def _plan_in_order(self, scope: TypeScope, fields: list[SelectedField]) -> None:
        """Plan root fields that run in order: each waits for the one before it, and for that one's joins."""
        step: StepDraft | None = None
        since = 0
        for field, may_be_stopped in self._fields_to_run(fields):
            before = [draft for draft in self.graph.drafts[since:] if not draft.defer]
            can_share = step is not None and before == [step] and not may_be_stopped
            planned = self.routes.costs.one(step.subgraph, 0) if step and can_share else 0
            choice = self._chooser.choose_one(field, scope.position, planned)
            if choice.route is None:
                raise out_of_reach(self.routes, field, scope.position)
            if not (step and can_share and step.subgraph == choice.route.subgraph):
                since = len(self.graph.drafts)
                wave = max((draft.wave + 1 for draft in before), default=0)
                step = self.graph.add(choice.route, scope.objects.keys, wave, frozenset())
                step.depends_on.update(before)
            target = FieldTarget(scope, choice.route, step, step.selections)
            if field.selection:
                self._descend(scope.objects.keys, {_Group(field, None, None): [[self._part(choice, target)]]})
            else:
                self._store_leaf(field, target)

    def _fields_to_run(self, fields: list[SelectedField]) -> Iterator[tuple[SelectedField, bool]]:
        """The root fields to fetch, each with whether a denial since the last one may null the response.

        A subgraph knows nothing of denials, so such a field needs a new step, which the executor can skip.
        """
        may_be_stopped = False
        for field in fields:
            if field.is_fetched:
                yield field, may_be_stopped
                may_be_stopped = False
            may_be_stopped |= self._denial_nulls_parent(field)

    def _denial_nulls_parent(self, field: SelectedField) -> bool:
        """Whether the null of a denied field, at or below this one, can propagate to this field's parent."""
        if field.call.name.startswith("__") or not (field.denied or field.selection):
            return False
        types = self.routes.supergraph.types
        printed = (types[name].fields[field.call.name].type for name in field.types)
        if field.selection is None:
            return any(each.endswith("!") for each in printed)
        # A null from below passes only if the field and the items at each level of its list are non-null.
        if not any(each.count("!") > each.count("[") for each in printed):
            return False
        below = {each for fields in field.selection.fields.values() for each in fields}
        return any(map(self._denial_nulls_parent, below))

    def _plan_interface_object(
        self, scope: TypeScope, selection: Selection, wanted: int, alike: _Alike
    ) -> None:
        """Plan the fields of an `@interfaceObject`, and fetch its runtime type if the response needs it."""
        narrowing = self._chooser.narrowing(selection, scope.position)
        self._plan_fields(scope, narrowing.shared, wanted, alike)
        if not narrowing.is_needed:
            return
        if narrowing.route is None:
            if self._is_lenient:
                return
            raise out_of_reach(self.routes, selection, scope.position)
        defer = selection.owner.defer if selection.owner else frozenset()
        narrowed = self.graph.narrow(scope, narrowing.route, defer)
        narrowed.keys.is_typed = True
        narrowed.keys.narrowed.add(scope.position.type)
        for each, (_, fields) in zip(narrowed.scopes, narrowing.rest, strict=True):
            self._plan_fields(each, fields, wanted, alike)

    def _plan_fields(self, scope: TypeScope, fields: list[SelectedField], wanted: int, alike: _Alike) -> None:
        self._budget.spend(len(fields))
        planned = self.routes.costs.earlier(self.graph.planned, scope.objects.wave)
        choices = self._chooser.choose(fields, scope.position, wanted, planned)
        scope.preferred |= {choice.route.subgraph for choice in choices if choice.route}
        parts: dict[SelectedField, list[_Part]] = {}
        for choice in sorted(choices, key=_planning_order):
            field, route = choice.field, choice.route
            if route is None:
                if not self._is_lenient:
                    raise out_of_reach(self.routes, field, scope.position)
            elif field.selection:
                defer = field.defer_of(choice.leaves)
                target = self.graph.open(scope, route, field.call.name, defer, field.types)
                parts.setdefault(field, []).append(self._part(choice, target))
            elif not self._reuse_leaf(scope, field):
                self._store_leaf(
                    field, self.graph.join(scope, route, field.call.name, field.defer, field.types)
                )
        for field in [field for field in fields if field in parts]:
            alike.setdefault(self._group(field, scope, parts[field], wanted), []).append(parts[field])

    def _group(self, field: SelectedField, scope: TypeScope, parts: list[_Part], wanted: int) -> _Group:
        routing = tuple(map(_Part.signature, parts))
        if not field.leaves & ~wanted:
            return _Group(field, routing, routing)
        # Another subgraph fetches the field's other leaves, and both halves must be stored under one key.
        # That subgraph may group the types differently or, with an @interfaceObject, not know them at all.
        # So the key must not depend on the routing.
        has_interface_object = any(self.routes.supergraph.types[name].is_abstract for name in field.types)
        return _Group(field, routing, None if has_interface_object else scope.position.type)

    def _part(self, choice: Choice, target: FieldTarget) -> _Part:
        position = target.scope.position
        self.decisions.append(Decision(choice.field, position, target.route, target.step))
        doubtful = self._chooser.members.doubtful(choice.field, position.type, target.route)
        typing = self.routes.typing(target.route, choice.field.call.name)
        return _Part(target, choice.leaves >> choice.field.offset, doubtful, typing)

    def _reuse_leaf(self, scope: TypeScope, field: SelectedField) -> bool:
        """Reuse the leaf if it is fetched already as a key or a `@requires` input, and say whether it is."""
        stored = scope.stored.get(field.call)
        if stored is None or stored.key != field.response_name or not can_use(stored, scope, field.defer):
            return False
        scope.objects.keys.outputs[scope.position.type, field.response_name] = (
            stored.key,
            stored.step.subgraph,
        )
        self.decisions.append(Decision(field, scope.position, None, stored.step))
        return True

    def _store_leaf(self, field: SelectedField, target: FieldTarget) -> None:
        scope = target.scope
        typing = self.routes.typing(target.route, field.call.name)
        key = scope.objects.keys.client_key(field, (field.call, typing))
        self.graph.select(target, key, field.call)
        scope.stored.setdefault(field.call, Stored(key, target.step))
        scope.objects.keys.outputs[scope.position.type, field.response_name] = key, target.step.subgraph
        self.decisions.append(Decision(field, scope.position, target.route, target.step))

    def _descend(self, keys: ResponseKeys, alike: _Alike) -> None:
        for group, parts_by_type in alike.items():
            field = group.field
            assert field.selection
            key = keys.client_key(field, (field, group.stored_as))
            for parts in zip(*parts_by_type, strict=True):
                targets = [part.target for part in parts]
                for target in targets:
                    keys.outputs[target.scope.position.type, field.response_name] = key, target.step.subgraph
                below = self._chooser.below(targets[0].route)
                objects = self.graph.descend(
                    targets, key, field.call, keys.child(key, field.selection), below
                )
                self.plan_objects(objects, field.selection, parts[0].leaves, parts[0].doubtful)


def _planning_order(choice: Choice) -> tuple[bool, bool, int]:
    """Sort the fields that open steps before the leaves that can join those steps.

    Deferred fields come last, so that no other field is put into a deferred step.
    """
    depth = choice.route.depth if choice.route else 0
    can_join = depth > 0 and not choice.field.selection
    return bool(choice.field.defer), can_join, -depth if can_join else depth

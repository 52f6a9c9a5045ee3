"""This module plans a step's work again when its subgraph is down, using the subgraphs that are still up."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace

from graphql import OperationDefinitionNode, parse
from msgspec import structs

from plait.planner.budget import Budget
from plait.planner.building.builder import Builder
from plait.planner.building.drafts import SelectionDraft, finish_steps, number_steps, split_by_type
from plait.planner.building.response_keys import ResponseKeys
from plait.planner.building.scopes import FetchedObjects, TypeScope
from plait.planner.cached_routes import shared_routes
from plait.planner.operations import fragments_of
from plait.planner.plan import Field, Input, Plan, PlanningError, Representation, Shape, Step
from plait.planner.printing.selection_sets import print_selections
from plait.planner.selections import Normalizer, PlanningOptions, Selection
from plait.schemas.field_sets import FieldPath, Segment
from plait.schemas.routes import Position
from plait.schemas.supergraph import Supergraph


def plan_failover(
    supergraph: Supergraph, labels: frozenset[str], plan: Plan, step: Step, down: frozenset[str]
) -> Plan:
    """Plan steps that fetch what they can of `step`'s fields, avoiding the `down` subgraphs.

    They start from the step's own representations and write under its keys, so whatever depends on the step
    can go on as planned.
    """
    try:
        steps = _plan_steps(supergraph, labels, plan, step, down)
    except (PlanningError, RecursionError):
        # With no steps to replace it, the failed step's fields keep the error of the outage.
        steps = ()
    return replace(plan, steps=steps, shape=Shape({}), reasons=())


def _plan_steps(
    supergraph: Supergraph, labels: frozenset[str], plan: Plan, step: Step, down: frozenset[str]
) -> tuple[Step, ...]:
    routes = shared_routes(supergraph, labels, down=down, reenter_mutation=False)
    representations = [
        structs.replace(each, type_name=_our_name(step, each.type_name)) for each in step.representations
    ]
    types = [each.type_name for each in representations] or [supergraph.root_types["query"]]
    selection = _as_selection(supergraph, step, types)
    keys = ResponseKeys(step.path, selection, prefix=f"_f{len(down)}s{step.id}_")
    objects = FetchedObjects(keys, None, SelectionDraft(None))
    objects.scopes += [_scope(objects, each) for each in representations]
    objects.scopes = objects.scopes or [TypeScope(objects, routes.root("query"), step.types)]
    builder = Builder(
        routes, [scope.position for scope in objects.scopes], plan.variables, Budget(), is_lenient=True
    )
    builder.plan_objects(objects, selection, selection.leaves)
    return finish_steps(supergraph, number_steps(split_by_type(builder.graph.drafts)))


def _as_selection(supergraph: Supergraph, step: Step, types: list[str]) -> Selection:
    printed = print_selections(_with_conditions(step, step.selections, None), "F")
    document = parse(printed.selection_set + printed.fragments, no_location=True)
    operation = document.definitions[0]
    assert isinstance(operation, OperationDefinitionNode)
    return Normalizer(supergraph, fragments_of(document), PlanningOptions(), Budget()).normalize(
        operation.selection_set, types
    )


def _our_name(step: Step, type_name: str) -> str:
    return step.renamed.get(type_name, type_name)


def _with_conditions(step: Step, fields: Iterable[Field], type_name: str | None) -> tuple[Field, ...]:
    """Name the type that each field is selected on, as it may be narrower than in the supergraph."""
    return tuple(
        field._replace(
            on=tuple(_our_name(step, name) for name in field.on) or ((type_name,) if type_name else ()),
            selections=_with_conditions(step, field.selections, field.type_name),
        )
        for field in fields
    )


def _scope(objects: FetchedObjects, representation: Representation) -> TypeScope:
    guard = representation.types
    type_name = next(iter(guard)) if guard and len(guard) == 1 else representation.type_name
    inputs = (*(each for needed in representation.requires.values() for each in needed), *representation.key)
    given = dict(_paths(inputs, guard))
    return TypeScope(objects, Position(None, type_name, frozenset(given)), guard, given=given)


def _paths(inputs: Iterable[Input], guard: frozenset[str] | None) -> Iterator[tuple[FieldPath, Input]]:
    """Each leaf that all the objects have, as its path and the chain of inputs that reads it."""
    for each in (each for each in inputs if each.types in (None, guard)):
        head = Segment(each.name, each.arguments)
        if not each.children:
            yield (head,), each
        for tail, child in _paths(each.children, None):
            yield (head, *tail), structs.replace(each, children=(child,))

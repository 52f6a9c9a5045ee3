"""This module is the planner's entry point, which turns an operation into a plan.

It normalises the operation, puts its fields into steps, splits the steps that an `@interfaceObject` would
make fetch too much, and describes the shape of the response.
"""

from __future__ import annotations

from collections.abc import Collection
from contextlib import closing
from typing import get_args

from graphql import DocumentNode, FragmentDefinitionNode, OperationDefinitionNode, get_operation_ast

from plait.planner.budget import Budget
from plait.planner.building.builder import Builder
from plait.planner.building.drafts import finish_steps, number_steps, split_by_type
from plait.planner.building.response_keys import ResponseKeys
from plait.planner.cached_routes import shared_routes
from plait.planner.introspection_documents import IntrospectionDocuments
from plait.planner.plan import OperationType, Plan, PlanningError
from plait.planner.reasons import give_reasons
from plait.planner.selections import Normalizer, PlanningOptions, Selection
from plait.planner.shapes import ShapeBuilder
from plait.schemas.literals import print_directives, print_type, print_value, variables_in
from plait.schemas.supergraph import Supergraph

_OPERATION_TYPES: dict[str, OperationType] = {name: name for name in get_args(OperationType)}


def plan_operation(
    supergraph: Supergraph,
    document: DocumentNode,
    operation_name: str | None = None,
    *,
    options: PlanningOptions | None = None,
    explain: bool = False,
    budget: Budget | None = None,
) -> Plan:
    """Plan an operation that is valid against the API schema. With `explain`, it holds its reasons."""
    operation = get_operation_ast(document, operation_name)
    if operation is None:
        raise PlanningError("The document has no such operation.")
    options = options or PlanningOptions()
    try:
        return _plan(supergraph, document, operation, options, budget or Budget(), explain)
    except RecursionError as error:
        raise PlanningError("The operation is nested too deeply to plan.") from error


def fragments_of(document: DocumentNode) -> dict[str, FragmentDefinitionNode]:
    return {
        node.name.value: node for node in document.definitions if isinstance(node, FragmentDefinitionNode)
    }


def _plan(
    supergraph: Supergraph,
    document: DocumentNode,
    operation: OperationDefinitionNode,
    options: PlanningOptions,
    budget: Budget,
    explain: bool,
) -> Plan:
    kind = _OPERATION_TYPES[operation.operation.value]
    fragments, variables = fragments_of(document), _variables(operation)
    introspection = IntrospectionDocuments(fragments, variables)
    arguments = [argument for each in operation.directives or () for argument in each.arguments or ()]
    with closing(Normalizer(supergraph, fragments, options, budget)) as normalizer:
        selection = normalizer.normalize(operation.selection_set, [supergraph.root_types[kind]])
        builder, root = _build(supergraph, selection, kind, options.labels, variables, budget)
        ids = number_steps(split_by_type(builder.graph.drafts))
        reasons = (
            give_reasons(builder.routes, builder.decisions, builder.graph.helpers, ids) if explain else ()
        )
        # Freeing holds up every thread, so a huge plan's drafts are dropped one by one and not all at once.
        del builder
        shape = ShapeBuilder(supergraph, introspection.add).shape(root)
        del root
        return Plan(
            steps=finish_steps(supergraph, ids),
            shape=shape,
            variables=variables,
            operation=kind,
            name=operation.name.value if operation.name else None,
            directives=print_directives(operation.directives or ()),
            directive_variables=tuple(name for each in arguments for name in variables_in(each.value)),
            introspection=tuple(introspection.documents),
            fragments=tuple(normalizer.deferred),
            reasons=reasons,
        )


def _build(
    supergraph: Supergraph,
    selection: Selection,
    kind: str,
    labels: frozenset[str],
    variables: Collection[str],
    budget: Budget,
) -> tuple[Builder, ResponseKeys]:
    def build(*, reenter_mutation: bool) -> tuple[Builder, ResponseKeys]:
        routes = shared_routes(supergraph, labels, reenter_mutation=reenter_mutation)
        builder = Builder(routes, [routes.root(kind)], variables, budget)
        with closing(builder.graph):
            return builder, builder.plan_operation(selection, routes.root(kind), kind)

    try:
        return build(reenter_mutation=False)
    except PlanningError:
        # Below a field that returns Mutation, another subgraph's mutation root is the last resort.
        if "mutation" not in supergraph.root_types or budget.is_spent:
            raise
        return build(reenter_mutation=True)


def _variables(operation: OperationDefinitionNode) -> dict[str, str]:
    return {
        node.variable.name.value: print_type(node.type)
        + (f" = {print_value(node.default_value)}" if node.default_value else "")
        + print_directives(node.directives or ())
        for node in operation.variable_definitions or ()
    }

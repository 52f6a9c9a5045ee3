"""This module turns the text of an operation into an executor for its plan."""

from __future__ import annotations

import re
import sys
from functools import partial

from graphql import DocumentNode
from graphql.language.parser import MAX_NESTING_DEPTH

from plait.executor import Executor
from plait.gateway.access.guards import Guards
from plait.gateway.config import Config
from plait.gateway.config.cost import Cost
from plait.gateway.messages import JsonObject, OperationError
from plait.gateway.operations.analysis import OperationAnalysis
from plait.gateway.operations.cost.estimator import Estimator
from plait.gateway.operations.documents import (
    analyze_document,
    parse_document,
    refused,
    select_operation,
    validate_document,
)
from plait.gateway.operations.operation import Operation, Variant
from plait.gateway.operations.sizes import plan_size
from plait.gateway.operations.variables import InputChecks, Variables, check_variables, is_within
from plait.planner import PlanningError, plan_operation
from plait.planner.budget import Budget, BudgetError
from plait.planner.failover import plan_failover
from plait.schemas import Supergraph

_PERCENT = re.compile(r"percent\((\d+(?:\.\d+)?)\)")


class Compiler:
    """A compiler reads, plans and checks operations for one supergraph. It may be called from any thread.

    A method that is given a `budget` raises `BudgetError` when that is spent, so that the caller can try
    again with more. Without one it does as much as any operation may ask for, and then refuses.
    """

    def __init__(self, supergraph: Supergraph, config: Config) -> None:
        self._supergraph = supergraph
        self._config = config
        self._checks = InputChecks(supergraph.api_schema)
        self._guards = Guards(supergraph)
        self._estimator = None
        if config.cost or any(limit.cost for limit in config.rate_limits):
            list_size = (config.cost or Cost()).list_size
            self._estimator = Estimator(supergraph, list_size, names_arguments=not config.hide_guarded_fields)

    def read(
        self, text: str, name: str | None, budget: Budget | None = None
    ) -> tuple[Operation, DocumentNode]:
        """Parse and validate a document, and pick the operation `name` from it."""
        supergraph, limits = self._supergraph, self._config.limits
        # Locations make parsing several times as slow, and only errors need them.
        document = parse_document(text, limits, no_location=True)
        analysis = analyze_document(supergraph, document, limits)
        if limits.aliases is not None and analysis.extent.aliases > limits.aliases:
            message = f"The operation has more than {limits.aliases} aliases (limits.aliases)."
            raise refused(message, "MAX_ALIASES_LIMIT")
        validate = partial(validate_document, supergraph, self._config.introspection, budget)
        try:
            validate(document, analysis)
        except OperationError:
            # The same error is raised again from a document with locations.
            document = parse_document(text, limits)
            validate(document, analyze_document(supergraph, document, limits))
            raise
        node = select_operation(document, name)
        if sum(type(each) is type(node) for each in document.definitions) > 1:
            # The conditions and the guarded fields of the other operations are not this one's.
            analysis = OperationAnalysis(supergraph, document, [node])
        variables = Variables(self._checks, node)
        labels = {
            label: _PERCENT.fullmatch(label)
            for label in supergraph.override_labels(name for _, name in analysis.coordinates)
        }
        operation = Operation(
            text=text,
            name=name,
            type=node.operation.value,
            variables=variables,
            conditions=analysis.conditions,
            percent_labels={label: float(match[1]) for label, match in labels.items() if match},
            named_labels=frozenset(label for label, match in labels.items() if not match),
            guards=self._guards.for_operation(analysis.coordinates),
            has_defer=analysis.has_defer,
            cost=self._estimator.formula(document, node) if self._estimator else None,
        )
        return operation, document

    def compile(
        self,
        operation: Operation,
        document: DocumentNode | None,
        variant: Variant,
        budget: Budget | None = None,
    ) -> tuple[Executor, int]:
        """Plan the operation, and return its executor with an estimate of its size in bytes."""
        document = document or parse_document(operation.text, self._config.limits, no_location=True)
        try:
            plan = plan_operation(
                self._supergraph,
                document,
                operation.name,
                options=variant.planning_options(),
                explain=variant.explain,
                budget=budget,
            )
        except PlanningError as error:
            if budget and isinstance(error, BudgetError):
                raise
            raise refused(str(error), "QUERY_PLANNING_FAILED") from None
        executor = Executor(plan, partial(plan_failover, self._supergraph, variant.labels))
        return executor, plan_size(operation, variant, plan)

    def check_variables(self, operation: Operation, values: JsonObject, *, only_given: bool = False) -> None:
        """Refuse values that do not fit their types. With `only_given`, a required one may be missing."""
        if not is_within(values, sys.maxsize):
            raise refused(f"The variables have more than {MAX_NESTING_DEPTH} levels.", "MAX_DEPTH_LIMIT")
        if names := {
            name for name in operation.variables.doubtful(values) if name in values or not only_given
        }:
            document = parse_document(operation.text, self._config.limits)
            definitions = select_operation(document, operation.name).variable_definitions or ()
            checked = [each for each in definitions if each.variable.name.value in names]
            check_variables(self._supergraph.api_schema, checked, values, self._config.introspection)

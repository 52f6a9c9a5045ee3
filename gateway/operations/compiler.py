"""Takes an operation's text to an executor. Nothing here is cached, and all of it may run in a thread."""

from __future__ import annotations

import re
from functools import partial

from graphql import DocumentNode, parse

from executor import Executor
from gateway.access.guards import Guards
from gateway.config import Config
from gateway.messages import JsonObject, OperationError
from gateway.operations.documents import parse_document, select_operation, survey_document, validate_document
from gateway.operations.operation import Operation, Variant
from gateway.operations.variables import InputChecks, Variables, check_variables
from planner import PlanningError, plan_operation
from planner.budget import MAX_EFFORT, Budget, BudgetError
from planner.failover import plan_failover
from schemas import Supergraph

# Within these bounds a stage takes some tens of milliseconds at most.
_LIGHT_LENGTH = 4_000
_LIGHT_FIELDS = 1_000
_LIGHT_FIELDS_IF_CONFLICTING = 100
_LIGHT_EFFORT = 2_000
_PERCENT = re.compile(r"percent\((\d+(?:\.\d+)?)\)")


class TooHeavyError(Exception):
    """The work was to be `light`, and would hold up other requests."""


class Compiler:
    def __init__(self, supergraph: Supergraph, config: Config) -> None:
        self._supergraph = supergraph
        self._config = config
        self._checks = InputChecks(supergraph.api_schema)
        self._guards = Guards(supergraph)

    def read(self, text: str, name: str | None, *, light: bool = False) -> tuple[Operation, DocumentNode]:
        supergraph, limits = self._supergraph, self._config.limits
        is_heavy = len(text) > _LIGHT_LENGTH
        _stop_if(light and is_heavy)
        document = parse_document(text, limits)
        survey = survey_document(supergraph, document, limits)
        most = _LIGHT_FIELDS_IF_CONFLICTING if survey.may_conflict else _LIGHT_FIELDS
        _stop_if(light and survey.extent.fields > most)
        validate_document(supergraph, document, survey, self._config.introspection)
        node = select_operation(document, name)
        variables = Variables(self._checks, node)
        labels = {
            label: _PERCENT.fullmatch(label)
            for label in supergraph.override_labels(name for _, name in survey.coordinates)
        }
        operation = Operation(
            text=text,
            name=name,
            type=node.operation.value,
            variables=variables,
            conditions={
                name: strict for name, strict in survey.conditions.items() if name in variables.names
            },
            percent_labels={label: float(match[1]) for label, match in labels.items() if match},
            named_labels=frozenset(label for label, match in labels.items() if not match),
            guards=self._guards.for_operation(survey.coordinates),
            has_defer=survey.has_defer,
            is_heavy=is_heavy,
        )
        return operation, document

    def compile(
        self, operation: Operation, document: DocumentNode | None, variant: Variant, *, light: bool = False
    ) -> tuple[Executor, int]:
        """The executor, and the effort that its plan took."""
        _stop_if(light and operation.is_heavy)
        budget = Budget(_LIGHT_EFFORT if light else MAX_EFFORT)
        document = document or parse(operation.text, no_location=True)
        try:
            plan = plan_operation(
                self._supergraph,
                document,
                operation.name,
                known=variant.known(),
                explain=variant.explain,
                budget=budget,
            )
        except PlanningError as error:
            _stop_if(light and isinstance(error, BudgetError))
            raise OperationError([{"message": str(error)}], "QUERY_PLANNING_FAILED") from None
        return Executor(plan, partial(plan_failover, self._supergraph, variant.labels)), budget.spent

    def check_variables(self, operation: Operation, values: JsonObject, *, only_given: bool = False) -> None:
        definitions = select_operation(parse(operation.text), operation.name).variable_definitions or ()
        checked = [each for each in definitions if not only_given or each.variable.name.value in values]
        check_variables(self._supergraph.api_schema, checked, values, self._config.introspection)


def _stop_if(is_too_heavy: bool) -> None:
    if is_too_heavy:
        raise TooHeavyError

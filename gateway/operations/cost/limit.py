"""This module holds an operation's cost to `cost.max`, for a request and for `plait check`."""

from __future__ import annotations

from graphql import DocumentNode, GraphQLError, OperationDefinitionNode

from plait.executor.offload import in_thread
from plait.gateway.config.cost import Cost
from plait.gateway.messages import OperationError, Request
from plait.gateway.operations.cost.estimator import Estimator
from plait.gateway.operations.cost.formula import Formula
from plait.gateway.operations.variables import QUICKLY_CHECKED, is_within
from plait.schemas import Supergraph


async def limit_cost(formula: Formula, request: Request, settings: Cost | None) -> None:
    """Sets the cost of a request whose variables are valid. Raises `OperationError` to refuse it."""
    if formula.uses and not is_within(request.variables, QUICKLY_CHECKED):
        estimate = await in_thread(formula.estimate, request.variables)
    else:
        estimate = formula.estimate(request.variables)
    request.cost = estimate.cost
    if settings is None or settings.max is None or settings.mode == "measure":
        return
    if estimate.slicing_error:
        raise OperationError([{"message": estimate.slicing_error}], "COST_QUERY_PARSE_FAILURE")
    if estimate.cost > settings.max:
        message = _too_expensive(estimate.cost, settings.max, "cost.max")
        error = OperationError([{"message": message}], "COST_ESTIMATED_TOO_EXPENSIVE")
        error.errors[0]["extensions"] |= {"cost.estimated": estimate.cost, "cost.max": settings.max}
        raise error


class CostCheck:
    """A cost check finds the operations that are too expensive, with the defaults of their variables."""

    def __init__(self, supergraph: Supergraph, settings: Cost) -> None:
        self._estimator = Estimator(supergraph, settings.list_size)
        self._max = settings.max

    def errors(self, document: DocumentNode, operation: OperationDefinitionNode) -> list[GraphQLError]:
        estimate = self._estimator.formula(document, operation).estimate({}, is_partial=True)
        if estimate.slicing_error:
            return [GraphQLError(estimate.slicing_error, operation)]
        if self._max is not None and estimate.cost > self._max:
            return [GraphQLError(_too_expensive(estimate.cost, self._max, "--max-cost"), operation)]
        return []


def _too_expensive(cost: int, limit: int, setting: str) -> str:
    return f"The operation's estimated cost is {cost}, and the limit is {limit} ({setting}). Ask for less."

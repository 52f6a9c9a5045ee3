"""This module holds what is kept of a valid operation, so that later requests need not parse it."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field
from random import random
from typing import Any, NamedTuple

from plait.gateway.access.guards import OperationGuards
from plait.gateway.messages import JsonObject, OperationError
from plait.gateway.operations.cost.formula import Formula
from plait.gateway.operations.variables import Variables
from plait.planner.selections import PlanningOptions


class Variant(NamedTuple):
    """A variant holds the facts about a request that make one plan of an operation differ from another."""

    conditions: tuple[tuple[str, Any], ...] = ()
    labels: frozenset[str] = frozenset()
    denied: frozenset[tuple[str, str]] = frozenset()
    defer: bool = False
    explain: bool = False

    def planning_options(self) -> PlanningOptions:
        return PlanningOptions(dict(self.conditions), self.labels, self.defer, self.denied)


@dataclass(slots=True, eq=False)
class Operation:
    """An operation is a valid query, mutation or subscription, reduced to what each request needs of it.

    It keeps its text and not its AST, which is a hundred times the size and seldom needed again. `conditions`
    holds the variables of `@skip`, `@include` and `@defer`, each with whether null is refused there.
    """

    text: str
    name: str | None
    type: str
    variables: Variables
    conditions: dict[str, bool]
    percent_labels: dict[str, float]
    named_labels: frozenset[str]
    guards: OperationGuards | None
    has_defer: bool
    cost: Formula | None = None
    has_variants: bool = field(init=False)

    def __post_init__(self) -> None:
        labels = self.percent_labels or self.named_labels
        self.has_variants = bool(self.conditions or labels or self.guards or self.has_defer)

    def condition_values(self, values: JsonObject) -> tuple[tuple[str, Any], ...]:
        defaults = self.variables.defaults
        for name, refuses_null in self.conditions.items():
            if refuses_null and name in values and values[name] is None:
                message = f"Variable '${name}' is a condition, so it must not be null."
                raise OperationError([{"message": message}], "BAD_USER_INPUT")
        return tuple([(name, values.get(name, defaults.get(name))) for name in self.conditions])

    def active_labels(self, enabled: Collection[str]) -> frozenset[str]:
        """Each percentage is drawn anew for each request; a named label is active if it is `enabled`."""
        drawn = (label for label, percent in self.percent_labels.items() if random() * 100 < percent)
        return self.named_labels.intersection(enabled).union(drawn)

"""This module bounds the work of planning, since fragments and types can multiply a short operation."""

from __future__ import annotations

from plait.planner.plan import PlanningError

MAX_EFFORT = 300_000


class BudgetError(PlanningError):
    """This error says that planning took more effort than it was allowed."""


class Budget:
    """A budget is the effort that planning one operation may take.

    One unit of effort is one field looked at once, for one type in one subgraph.
    """

    def __init__(self, effort: int = MAX_EFFORT) -> None:
        self.effort = effort
        self.spent = 0

    @property
    def is_spent(self) -> bool:
        return self.spent > self.effort

    def spend(self, fields: int) -> None:
        self.spent += fields
        if self.spent > self.effort:
            raise BudgetError(
                f"The operation is past the planner's limit of {self.effort} fields, counted once its "
                "fragments, types and choices of subgraph are expanded. Split it into smaller operations."
            )

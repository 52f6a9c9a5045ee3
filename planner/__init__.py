"""This package turns an operation into a `Plan`, and prints plans."""

from plait.planner.operations import plan_operation
from plait.planner.plan import Plan, PlanningError, Step

__all__ = ["Plan", "PlanningError", "Step", "plan_operation"]

if __name__ == "planner":
    from plait.released_names import share_name

    share_name(__name__)

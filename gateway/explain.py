"""This module describes a plan, and a run of it, as plain data."""

from __future__ import annotations

from collections.abc import Sequence

from plait.executor.context import StepTiming
from plait.executor.query_builder import QueryBuilder
from plait.gateway.messages import JsonObject
from plait.planner import Plan
from plait.planner.printing.nodes import PlanNode, plan_nodes

# With `dev` on, a request that carries this header gets its plan and timings in `extensions`.
EXPLAIN_HEADER = "plait-explain"


def describe_plan(plan: Plan) -> list[PlanNode]:
    builder = QueryBuilder(plan)
    return plan_nodes(plan, lambda step: builder.build([step]).text)


def describe_timings(timings: Sequence[StepTiming], start: float) -> list[JsonObject]:
    """Gives times in milliseconds since `start`. A failover fetch bears the id of the step that failed."""
    return [
        {
            "step": timing.step if timing.failover_for is None else timing.failover_for,
            "subgraph": timing.subgraph,
            "start_ms": round((timing.start - start) * 1000, 3),
            "duration_ms": round((timing.end - timing.start) * 1000, 3),
            "entities": timing.entities,
            "errors": list(timing.errors),
            "failover": timing.failover_for is not None,
        }
        for timing in sorted(timings, key=lambda timing: timing.start)
    ]

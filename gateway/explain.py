"""This module describes a plan, and a run of it, as plain data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

from plait.executor.context import StepTiming
from plait.executor.query_builder import QueryBuilder
from plait.gateway.messages import JsonObject
from plait.planner import Plan
from plait.planner.printing.nodes import PlanNode, plan_nodes

# With `dev` on, a request that carries this header gets its plan and timings in `extensions`.
EXPLAIN_HEADER = "plait-explain"
# While a request is explained, its `state` has a list under this key, to which the cache adds each fetch.
CACHE_USES = "plait.cache"


class CacheUse(NamedTuple):
    """This says how the cache answered one fetch, between two moments of `time.perf_counter`.

    `counts` has the hits, misses and stale answers for each `_entities` field, and under "" for root fields.
    """

    subgraph: str
    start: float
    end: float
    counts: Mapping[str, Mapping[str, int]]


def describe_plan(plan: Plan) -> list[PlanNode]:
    builder = QueryBuilder(plan)
    return plan_nodes(plan, lambda step: builder.build([step]).text)


def describe_timings(
    timings: Sequence[StepTiming], start: float, uses: Sequence[CacheUse] = ()
) -> list[JsonObject]:
    """Gives times in milliseconds since `start`. A failover fetch bears the id of the step that failed."""
    timings = sorted(timings, key=lambda timing: timing.start)
    counts = _cache_counts(timings, uses)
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
        | ({"cache": counts[timing]} if timing in counts else {})
        for timing in timings
    ]


def _cache_counts(timings: Sequence[StepTiming], uses: Sequence[CacheUse]) -> dict[StepTiming, JsonObject]:
    """Gives the steps of each fetch, in their order, the first use of the cache within that fetch's time."""
    counts, left = {}, sorted(uses, key=lambda use: use.start)
    for (subgraph, start, end), steps in groupby(timings, attrgetter("subgraph", "start", "end")):
        use = next((u for u in left if u.subgraph == subgraph and start <= u.start and u.end <= end), None)
        if use:
            left.remove(use)
            for timing in (each for each in steps if each.response_key in use.counts):
                own = use.counts[timing.response_key]
                counts[timing] = {name: own.get(name, 0) for name in ("hits", "misses", "stale")}
    return counts

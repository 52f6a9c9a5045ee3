"""This module keeps Prometheus metrics. No label's value comes from a client, so the series are few."""

from __future__ import annotations

import asyncio
from collections.abc import Mapping
from contextlib import AbstractContextManager
from functools import cache
from time import perf_counter
from typing import Any

from aiohttp import web
from prometheus_client import REGISTRY, CollectorRegistry, Counter, Gauge, Histogram, multiprocess
from prometheus_client.exposition import generate_latest

from plait.gateway.messages import Request, SubgraphRequest
from plait.gateway.telemetry.observer import Answer, Observer, Respond, Send, outcome_of

_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30)
_COST_BUCKETS = (1, 3, 10, 30, 100, 300, 1_000, 3_000, 10_000, 30_000, 100_000, 1_000_000)


class Metrics(Observer):
    """This observer keeps counters and timers. If `is_shared`, a scrape adds up those of all workers."""

    def __init__(self, *, is_shared: bool) -> None:
        self._is_shared = is_shared
        # Finding a series by its labels costs more than counting in it, so the busy ones are remembered.
        self._requests = cache(
            Counter("plait_requests", "GraphQL requests.", ["operation_type", "outcome"]).labels
        )
        self._request_time = cache(
            _timer("request", "Time to answer, or to begin a stream.", "operation_type").labels
        )
        self._in_flight = Gauge(
            "plait_requests_in_flight", "Requests being answered.", multiprocess_mode="livesum"
        )
        self._planning_time = _timer("planning", "Time to plan an operation that was not cached.")
        self._fetches = cache(
            Counter("plait_fetches", "Fetches from subgraphs.", ["subgraph", "outcome"]).labels
        )
        self._fetch_time = cache(_timer("fetch", "Time for a fetch, with its retries.", "subgraph").labels)
        self._executions = cache(
            Counter("plait_executions", "Queries and mutations that ran.", ["tier"]).labels
        )
        self._cost = cache(
            Histogram(
                "plait_operation_cost",
                "Estimated cost of requests.",
                ["operation_type"],
                buckets=_COST_BUCKETS,
            ).labels
        )
        self._cache = Counter("plait_cache_lookups", "Entries sought in the cache.", ["subgraph", "outcome"])
        self._reloads = Counter("plait_reloads", "Attempts to load a changed supergraph.", ["outcome"])
        # A series that begins at 1 shows no increase, so an alert would miss the first failure.
        for outcome in ("loaded", "failed"):
            self._reloads.labels(outcome)

    async def request(self, request: Request, respond: Respond) -> Answer:
        start, answer = perf_counter(), None
        self._in_flight.inc()
        try:
            answer = await respond()
            return answer
        finally:
            self._in_flight.dec()
            operation_type = request.operation_type or "unknown"
            self._requests(operation_type, outcome_of(answer)).inc()
            self._request_time(operation_type).observe(perf_counter() - start)
            if request.cost is not None:
                self._cost(operation_type).observe(request.cost)

    def planning(self, request: Request) -> AbstractContextManager[object]:
        return self._planning_time.time()

    async def fetch(self, outgoing: SubgraphRequest, send: Send) -> Any:
        start, outcome = perf_counter(), "cancelled"
        try:
            reply = await send()
            outcome = "errors" if type(reply) is dict and reply.get("errors") else "ok"
            return reply
        except Exception:
            outcome = "failed"
            raise
        finally:
            self._fetches(outgoing.subgraph, outcome).inc()
            self._fetch_time(outgoing.subgraph).observe(perf_counter() - start)

    def executed(self, tier: str) -> None:
        self._executions(tier).inc()

    def cached(self, subgraph: str, counts: Mapping[str, int]) -> None:
        for outcome, counted in (("hit", "hits"), ("miss", "misses"), ("stale", "stale")):
            self._cache.labels(subgraph, outcome).inc(counts.get(counted, 0))

    def count_reload(self, outcome: str) -> None:
        self._reloads.labels(outcome).inc()

    def forget_worker(self, pid: int) -> None:
        """A dead worker has nothing in flight. What it counted stays, so that no counter goes back."""
        multiprocess.mark_process_dead(pid)  # type: ignore[no-untyped-call]

    async def scrape(self, _: web.Request) -> web.Response:
        registry = REGISTRY
        if self._is_shared:
            registry = CollectorRegistry()
            multiprocess.MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
        body = await asyncio.to_thread(generate_latest, registry)
        return web.Response(body=body, headers={"content-type": "text/plain; version=0.0.4; charset=utf-8"})


def _timer(stage: str, description: str, *labels: str) -> Histogram:
    return Histogram(f"plait_{stage}_duration_seconds", description, labels, buckets=_BUCKETS)

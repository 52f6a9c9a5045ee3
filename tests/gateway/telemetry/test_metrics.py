import asyncio
import sys
from collections import Counter

import pytest
from aiohttp import web
from prometheus_client.parser import text_string_to_metric_families

from plait import Config, InputError
from plait.gateway.server.supergraph_sources import FileSource
from plait.gateway.telemetry import create_observer
from plait.gateway.telemetry.extras import load_metrics
from support.running import Greeter, Service
from support.waiting import until


async def counts(service):
    families = text_string_to_metric_families((await service.get("/metrics"))[1])
    return Counter(
        {
            (sample.name, *sample.labels.values()): sample.value
            for family in families
            for sample in family.samples
            if sample.name.startswith("plait_") and sample.name.endswith(("_total", "_count", "_flight"))
        }
    )


async def test_every_outcome_is_counted_under_labels_that_no_client_chooses(servers, tmp_path):
    greeter = await Greeter.start(servers)
    (tmp_path / "graph").write_text(greeter.supergraph("v1"))
    service = await Service.start(
        servers, FileSource(str(tmp_path / "graph")), {"telemetry": {"metrics": True}}
    )
    before = await counts(service)
    await service.post("query Mine { hello }", operationName="Mine")
    await service.post("{ nothing }")
    leaving = asyncio.create_task(service.post("{ slow }"))
    await until(lambda: greeter.waiting)
    leaving.cancel()

    async def broken(_):
        return web.Response(status=500)

    async def is_idle():
        return not (await counts(service))["plait_requests_in_flight",]

    await until(is_idle)
    greeter.graph.overrides["greeter"] = broken
    await service.post("query Mine { hello }", operationName="Mine")
    assert await counts(service) - before == {
        ("plait_requests_total", "query", "ok"): 1,
        ("plait_requests_total", "query", "errors"): 1,
        ("plait_requests_total", "query", "cancelled"): 1,
        ("plait_requests_total", "unknown", "refused"): 1,
        ("plait_request_duration_seconds_count", "query"): 3,
        ("plait_request_duration_seconds_count", "unknown"): 1,
        ("plait_executions_total", "first_runs"): 2,
        ("plait_planning_duration_seconds_count",): 2,
        ("plait_fetches_total", "ok", "greeter"): 1,
        ("plait_fetches_total", "failed", "greeter"): 1,
        ("plait_fetches_total", "cancelled", "greeter"): 1,
        ("plait_fetch_duration_seconds_count", "greeter"): 3,
    }


def test_nothing_watches_by_default():
    assert create_observer(Config()) is None


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "prometheus_client", None)
    with pytest.raises(InputError, match=r"pip install '\.\[metrics\]'"):
        load_metrics.__wrapped__()

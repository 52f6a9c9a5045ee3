import asyncio
import os
from types import SimpleNamespace

import pytest
from aiohttp import web
from opentelemetry import trace
from opentelemetry.proto.collector.trace.v1.trace_service_pb2 import ExportTraceServiceRequest
from opentelemetry.sdk.trace import TracerProvider
from opentelemetry.sdk.trace.export import SimpleSpanProcessor
from opentelemetry.sdk.trace.export.in_memory_span_exporter import InMemorySpanExporter

from plait import Config
from plait.gateway.demo.shop import shop
from plait.gateway.telemetry import create_observer
from plait.gateway.telemetry.extras import with_tracing_from_environment
from support.access import greeter
from support.running import Process
from support.streams import Feed, subscribed

TRACE, CALLER = "0af7651916cd43dd8448eb211c80319c", "b7ad6b7169203331"
TRACING = {"telemetry": {"tracing": True}}


def attributes(holder):
    return {each.key: each.value.string_value for each in holder.attributes}


@pytest.fixture
async def receiver(servers, monkeypatch):
    """An OTLP/HTTP receiver, which the environment names."""
    received = SimpleNamespace(spans=[], resource=None, headers=None, content=b"")

    async def export(http):
        received.headers = http.headers
        received.content += await http.read()
        for batch in ExportTraceServiceRequest.FromString(await http.read()).resource_spans:
            received.resource = attributes(batch.resource)
            received.spans += [span for scope in batch.scope_spans for span in scope.spans]
        return web.Response(content_type="application/x-protobuf")

    app = web.Application()
    app.router.add_post("/v1/traces", export)
    received.url = await servers.serve(app)
    for name in [name for name in os.environ if name.startswith("OTEL_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("OTEL_EXPORTER_OTLP_ENDPOINT", received.url)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    return received


async def test_the_variables_alone_trace_a_request_through_to_its_subgraphs(servers, receiver, tmp_path):
    graph = await servers.subgraphs(shop())
    (tmp_path / "graph").write_text(graph.supergraph)
    (tmp_path / "config").write_text("telemetry: {log_requests: true}")
    plait = await Process.serve(
        servers,
        tmp_path,
        *("--supergraph", "graph", "--config", "config"),
        OTEL_EXPORTER_OTLP_ENDPOINT=receiver.url,
        OTEL_EXPORTER_OTLP_HEADERS="x-key=k",
        OTEL_SERVICE_NAME="shop",
    )
    await plait.post(
        'query Shelf { products { inStock } product(sku: "hush") { name } }',
        {"traceparent": f"00-{TRACE}-{CALLER}-01", "tracestate": "a=b", "baggage": "role=admin"},
        operationName="Shelf",
    )
    plait.process.terminate()
    assert await plait.ended() == 0

    spans = {span.name: span for span in receiver.spans}
    root = spans.pop("query")
    assert sorted(spans) == ["fetch inventory", "fetch products", "plan"]
    assert (root.trace_id.hex(), root.parent_span_id.hex()) == (TRACE, CALLER)
    assert root.kind == root.SPAN_KIND_SERVER
    assert attributes(root)["graphql.operation.name"] == "Shelf"
    assert {span.parent_span_id for span in spans.values()} == {root.span_id}
    assert graph.asked == ["products", "inventory"]
    for each in graph.received:
        assert each.headers["traceparent"] == f"00-{TRACE}-{spans[f'fetch {each.subgraph}'].span_id.hex()}-01"
        assert (each.headers["tracestate"], each.headers.get("baggage")) == ("a=b", None)
    assert (receiver.resource["service.name"], receiver.headers["x-key"]) == ("shop", "k")
    assert b"hush" not in receiver.content
    assert plait.logged("Request")[0]["trace_id"] == TRACE


async def test_a_subscription_passes_its_trace_on(servers, receiver):
    feed = Feed()
    graph = await servers.graph(feed.subgraphs, TRACING)
    async with subscribed(graph, "sse"):
        await feed.has(1)
    await graph.gateway.close()
    (root,) = (span for span in receiver.spans if span.name == "subscription")
    assert (
        graph.received[0].headers["traceparent"].startswith(f"00-{root.trace_id.hex()}-{root.span_id.hex()}")
    )


async def test_a_failed_fetch_is_marked_and_a_bad_traceparent_starts_a_new_trace(servers, receiver):
    async def broken(_):
        return web.Response(status=500)

    graph = await servers.graph(shop(), TRACING)
    graph.overrides["accounts"] = broken
    await graph.post("{ me { email } }", headers={"traceparent": "nonsense"})
    await graph.gateway.close()
    spans = {span.name: span for span in receiver.spans}
    fetch = spans["fetch accounts"]
    assert fetch.status.code == spans["query"].status.code == fetch.status.STATUS_CODE_ERROR
    assert attributes(fetch)["error.type"] == "SUBREQUEST_HTTP_ERROR"
    assert not spans["query"].parent_span_id
    assert receiver.resource["service.name"] == "plait"


async def test_a_deferred_fetch_stays_in_its_requests_trace(servers, receiver):
    graph = await servers.graph(shop(), TRACING)
    body = {"query": "{ products { name ... @defer { inStock } } }"}
    accept = {"accept": "multipart/mixed;deferSpec=20220824"}
    async with graph.session.post(graph.url, json=body, headers=accept) as response:
        assert "inStock" in await response.text()
    await graph.gateway.close()
    spans = {span.name: span for span in receiver.spans}
    assert spans["fetch inventory"].parent_span_id == spans["query"].span_id


async def test_an_unsampled_trace_is_passed_on_but_not_sent(servers, receiver):
    graph = await servers.graph(shop(), TRACING)
    await graph.post("{ me { email } }", headers={"traceparent": f"00-{TRACE}-{CALLER}-00"})
    await graph.gateway.close()
    assert graph.received[0].headers["traceparent"].split("-")[1::2] == [TRACE, "00"]
    assert receiver.spans == []


async def test_the_config_overrules_the_environment(receiver):
    off = Config.model_validate({"telemetry": {"tracing": False}})
    assert with_tracing_from_environment(Config()).telemetry.tracing
    assert not with_tracing_from_environment(off).telemetry.tracing


@pytest.mark.parametrize(
    ("name", "value", "reason"),
    [
        ("OTEL_EXPORTER_OTLP_PROTOCOL", "GRPC", "http/protobuf"),
        ("OTEL_PYTHON_TRACER_PROVIDER", "unheard_of", "OTEL_"),
    ],
)
async def test_tracing_that_cannot_be_set_up_stays_off(receiver, monkeypatch, caplog, name, value, reason):
    monkeypatch.setenv(name, value)
    assert create_observer(Config.model_validate(TRACING)) is None
    assert "tracing stays off" in caplog.text
    assert reason in caplog.text


@pytest.mark.parametrize(
    ("name", "value", "verdict"),
    [
        ("TRACES_EXPORTER", "OTLP, zipkin", "read as 'otlp'"),
        ("TRACES_EXPORTER", "jaeger", "ignored"),
        ("PROPAGATORS", "xray", "ignored"),
        ("SDK_DISABLED", "yes", "ignored"),
        ("TRACES_SAMPLER", "Always_On", "read as 'always_on'"),
        ("TRACES_SAMPLER_ARG", "50", "ignored"),
        ("EXPORTER_OTLP_PROTOCOL", "HTTP/Protobuf", "read as 'http/protobuf'"),
        ("EXPORTER_OTLP_PROTOCOL", "http/json", "ignored"),
        ("EXPORTER_OTLP_TRACES_COMPRESSION", "zstd", "ignored"),
        ("EXPORTER_OTLP_TIMEOUT", "10s", "ignored"),
        ("BSP_MAX_QUEUE_SIZE", "0", "ignored"),
        ("BSP_SCHEDULE_DELAY", "-1", "ignored"),
        ("ATTRIBUTE_VALUE_LENGTH_LIMIT", "none", "ignored"),
    ],
)
async def test_an_odd_value_is_warned_of_and_spans_still_arrive(
    servers, receiver, monkeypatch, caplog, name, value, verdict
):
    monkeypatch.setenv(f"OTEL_{name}", value)
    graph = await servers.graph(greeter(), TRACING)
    await graph.post("{ hello }")
    await graph.gateway.close()
    assert f"OTEL_{name}={value!r} is {verdict}" in caplog.text
    assert "query" in [span.name for span in receiver.spans]
    assert os.environ[f"OTEL_{name}"] == value


async def test_values_that_the_sdk_reads_on_import_do_not_stop_the_start(servers, receiver, tmp_path):
    graph = await servers.subgraphs(greeter())
    (tmp_path / "graph").write_text(graph.supergraph)
    plait = await Process.serve(
        servers,
        tmp_path,
        *("--supergraph", "graph"),
        OTEL_EXPORTER_OTLP_ENDPOINT=receiver.url,
        OTEL_PROPAGATORS="TraceContext,b3,baggage",
        OTEL_SPAN_ATTRIBUTE_COUNT_LIMIT="many",
        OTEL_BSP_MAX_QUEUE_SIZE="256",
    )
    await plait.post("{ hello }", {"traceparent": f"00-{TRACE}-{CALLER}-01"})
    assert TRACE in graph.received[0].headers["traceparent"]
    assert plait.logged("is read as 'tracecontext,baggage'")


@pytest.fixture
async def hanging_collector(servers, receiver, monkeypatch):
    release = asyncio.Event()

    async def hang(_):
        await release.wait()
        return web.Response()

    app = web.Application()
    app.router.add_post("/v1/traces", hang)
    monkeypatch.setenv("OTEL_EXPORTER_OTLP_ENDPOINT", await servers.serve(app))
    yield
    release.set()


@pytest.mark.parametrize(("milliseconds", "drain_timeout"), [("100", "1h"), ("3600000", 0.1), ("0", 0.1)])
async def test_a_collector_that_hangs_is_given_up_on(
    servers, hanging_collector, monkeypatch, milliseconds, drain_timeout
):
    monkeypatch.setenv("OTEL_EXPORTER_OTLP_TIMEOUT", milliseconds)
    graph = await servers.graph(greeter(), {**TRACING, "server": {"drain_timeout": drain_timeout}})
    await graph.post("{ hello }")
    # By itself, the SDK would wait for 30 s.
    async with asyncio.timeout(20):
        await graph.gateway.close()


async def test_an_application_with_its_own_provider_gets_the_spans_under_its_own(servers, monkeypatch):
    provider, exporter = TracerProvider(), InMemorySpanExporter()
    provider.add_span_processor(SimpleSpanProcessor(exporter))
    monkeypatch.setattr(trace, "get_tracer_provider", lambda: provider)
    monkeypatch.setenv("OTEL_EXPORTER_OTLP_PROTOCOL", "grpc")  # which is for the application's exporter
    graph = await servers.graph(shop(), TRACING)
    with provider.get_tracer("application").start_as_current_span("route") as route:
        await graph.gateway.execute("{ me { email } }")
    parents = {span.name: span.parent for span in exporter.get_finished_spans()}
    assert parents["query"] == route.get_span_context()

"""This module records OpenTelemetry spans for each request, its planning and its fetches."""

from __future__ import annotations

import asyncio
import os
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from threading import Thread
from time import monotonic
from typing import Any

from opentelemetry import propagate, trace
from opentelemetry.context import Context, attach, detach
from opentelemetry.exporter.otlp.proto.http.trace_exporter import OTLPSpanExporter
from opentelemetry.sdk.resources import Resource
from opentelemetry.sdk.trace import TracerProvider
from opentelemetry.sdk.trace.export import BatchSpanProcessor, ConsoleSpanExporter, SpanExporter
from opentelemetry.trace import Span, SpanKind, StatusCode
from opentelemetry.trace.propagation.tracecontext import TraceContextTextMapPropagator

from plait.executor import FetchError
from plait.gateway.messages import Request, SubgraphRequest
from plait.gateway.telemetry.environment import otlp_setting
from plait.gateway.telemetry.observer import SPAN, Answer, Observer, Respond, Send, operation_name, outcome_of


class Tracing(Observer):
    """This observer records spans, for the embedding application's provider or else for its own."""

    def __init__(self, drain_timeout: float) -> None:
        self._drain_timeout = drain_timeout
        shared = trace.get_tracer_provider()
        self._own = _provider(drain_timeout) if isinstance(shared, trace.ProxyTracerProvider) else None
        self._tracer = (self._own or shared).get_tracer("plait")
        # Baggage is a client's own text, so it reaches subgraphs only if the operator asks for that.
        is_chosen = bool(os.environ.get("OTEL_PROPAGATORS"))
        self._propagator = propagate.get_global_textmap() if is_chosen else TraceContextTextMapPropagator()

    async def request(self, request: Request, respond: Respond) -> Answer:
        is_within_span = trace.get_current_span().get_span_context().is_valid
        parent = None if is_within_span else self._propagator.extract(request.headers)
        answer = None
        with self._span(
            "GraphQL Operation", SpanKind.SERVER, parent, {"plait.request.id": request.id}
        ) as span:
            request.state[SPAN] = span
            try:
                answer = await respond()
                return answer
            finally:
                _describe(span, request, outcome_of(answer))

    def planning(self, request: Request) -> AbstractContextManager[object]:
        return self._span("plan", SpanKind.INTERNAL, None, {})

    async def fetch(self, outgoing: SubgraphRequest, send: Send) -> Any:
        # A stream fetches after `request` has returned, when its span is no longer the current one.
        root = outgoing.request.state.get(SPAN)
        parent = trace.set_span_in_context(root) if root else None
        name = outgoing.subgraph
        with self._span(f"fetch {name}", SpanKind.CLIENT, parent, {"plait.subgraph": name}):
            self._propagator.inject(outgoing.headers)
            return await send()

    def subscribing(self, outgoing: SubgraphRequest) -> None:
        self._propagator.inject(outgoing.headers)

    async def close(self) -> None:
        provider, self._own = self._own, None
        if provider:
            # Unlike asyncio's threads, a daemon does not keep the process alive for a collector that hangs.
            sending = Thread(target=provider.shutdown, daemon=True)
            sending.start()
            deadline = monotonic() + self._drain_timeout
            while sending.is_alive() and monotonic() < deadline:
                await asyncio.sleep(0.01)

    @contextmanager
    def _span(
        self, name: str, kind: SpanKind, parent: Context | None, attributes: Mapping[str, str]
    ) -> Iterator[Span]:
        """A failure is recorded by its kind alone: a message may quote a variable or a URL."""
        span = self._tracer.start_span(name, parent, kind, attributes)
        token = attach(trace.set_span_in_context(span, parent))
        try:
            yield span
        except Exception as error:
            span.set_attribute(
                "error.type", error.code if isinstance(error, FetchError) else type(error).__name__
            )
            span.set_status(StatusCode.ERROR)
            raise
        finally:
            detach(token)
            span.end()


def _describe(span: Span, request: Request, outcome: str) -> None:
    span.set_attribute("plait.outcome", outcome)
    if request.operation_type:
        span.update_name(request.operation_type)
        span.set_attribute("graphql.operation.type", request.operation_type)
        if name := operation_name(request):
            span.set_attribute("graphql.operation.name", name)
    if outcome in ("errors", "failed"):
        span.set_status(StatusCode.ERROR)


def _provider(drain_timeout: float) -> TracerProvider:
    exporters = os.environ.get("OTEL_TRACES_EXPORTER", "otlp").split(",")
    resource = Resource.create()
    if str(resource.attributes["service.name"]).startswith("unknown_service"):
        resource = resource.merge(Resource({"service.name": "plait"}))
    provider = TracerProvider(resource=resource)
    if "otlp" in exporters:
        provider.add_span_processor(_in_batches(_otlp_exporter(drain_timeout)))
    if "console" in exporters:
        provider.add_span_processor(_in_batches(ConsoleSpanExporter()))
    return provider


def _otlp_exporter(drain_timeout: float) -> SpanExporter:
    if otlp_setting("PROTOCOL") == "grpc":
        raise ValueError(
            "Plait sends spans over HTTP. Set OTEL_EXPORTER_OTLP_PROTOCOL to http/protobuf, "
            "and name the collector's HTTP port, usually 4318."
        )
    # The specification counts milliseconds, with 0 for no limit, but the exporter would read seconds.
    timeout = float(otlp_setting("TIMEOUT") or 10_000) / 1000
    return OTLPSpanExporter(timeout=min(timeout or drain_timeout, drain_timeout))


def _in_batches(exporter: SpanExporter) -> BatchSpanProcessor:
    """The SDK refuses a batch that is larger than the queue, even if the batch has its default size."""
    queue = int(os.environ.get("OTEL_BSP_MAX_QUEUE_SIZE", 2048))
    batch = int(os.environ.get("OTEL_BSP_MAX_EXPORT_BATCH_SIZE", 512))
    return BatchSpanProcessor(exporter, max_queue_size=queue, max_export_batch_size=min(batch, queue))

"""The pipeline takes a request through its stages: admit, parse, validate, authorize, plan and run."""

from __future__ import annotations

import logging
from collections.abc import Awaitable, Collection
from contextlib import nullcontext
from functools import partial
from time import monotonic, perf_counter
from typing import Any

from plait.executor.context import StepTiming
from plait.gateway.access.admission import Admission
from plait.gateway.access.views import Caller
from plait.gateway.execution import ActiveGraph, Execution
from plait.gateway.explain import CACHE_USES, EXPLAIN_HEADER, describe_plan, describe_timings
from plait.gateway.hooks import call_hook, internal_error
from plait.gateway.messages import JsonObject, Request, RequestError, Response, StreamedResponse, try_later
from plait.gateway.operations.cost.limit import limit_cost
from plait.gateway.operations.operation import Operation, Variant
from plait.gateway.streams.streams import Streams
from plait.gateway.subgraphs.header_rules import forwards_cache_control, merge_cache_control
from plait.gateway.tasks import run_to_the_end
from plait.gateway.telemetry import Observer

log = logging.getLogger("plait")

_PLAIN = Variant()


class Pipeline:
    """The pipeline answers requests, whichever protocol brought them.

    A reload replaces `active`, and a request keeps the graph that it began with.
    """

    def __init__(self, active: ActiveGraph, observer: Observer | None) -> None:
        self.active = active
        self.config = active.config
        self.admission = Admission(active.config, active.hooks)
        self.streams = Streams(active.config, observer)
        self.in_flight = 0
        self._observer = observer
        self._merges_cache_control = forwards_cache_control(active.config)

    def respond(
        self,
        request: Request,
        *,
        can_subscribe: bool = False,
        can_defer: bool = False,
        whole_fragments: bool = False,
        dry_run: bool = False,
    ) -> Awaitable[Response | StreamedResponse]:
        """Answers a request. It never raises, because a refusal or a fault becomes a response too.

        A `dry_run` passes every check, fetches nothing, and answers with the plan.
        """
        if self._observer:
            respond = partial(self._respond, request, can_subscribe, can_defer, whole_fragments, dry_run)
            return self._observer.request(request, respond)
        return self._respond(request, can_subscribe, can_defer, whole_fragments, dry_run)

    async def prepare(self, request: Request, *, can_defer: bool = False, explain: bool = False) -> Execution:
        """Runs every stage that can refuse a request. All of them come before the first fetch."""
        active, graph = self.active, self.active.graph
        deadline = monotonic() + self.config.limits.timeout
        await self.admission.admit(request)
        if request.query is None:
            raise RequestError('The request has no "query".')
        operation, document = graph.cached_operation(request.query, request.operation_name), None
        if operation is None:
            caller = Caller(request, active.hooks)
            operation, document = await graph.read(request.query, request.operation_name, caller)
        request.operation_type = operation.type
        if self._merges_cache_control and operation.guards:
            # A subgraph cannot know that the gateway guards its field.
            request.response_headers.add("cache-control", "private")
        if operation.type == "mutation" and request.method == "GET":
            raise RequestError(
                "A mutation must be sent by POST.", "METHOD_NOT_ALLOWED", 405, {"allow": "POST"}
            )
        if not operation.variables.are_plainly_valid(request.variables):
            await graph.check_variables(operation, request.variables, Caller(request, active.hooks))
        if operation.cost:
            await limit_cost(operation.cost, request, self.config.cost)
            await self.admission.spend(request)
        variant = _PLAIN
        if operation.has_variants or explain:
            variant = await _variant(active, operation, request, can_defer, explain)
        executor = graph.cached_executor(operation, variant)
        if executor is None:
            with self._observer.planning(request) if self._observer else nullcontext():
                executor = await graph.compile(operation, document, variant)
        answers = (
            await graph.introspect(executor.plan, request.variables, Caller(request, active.hooks))
            if executor.plan.introspection
            else ()
        )
        return Execution(request, active, executor, answers, deadline)

    async def _respond(
        self, request: Request, can_subscribe: bool, can_defer: bool, whole_fragments: bool, dry_run: bool
    ) -> Response | StreamedResponse:
        self.in_flight += 1
        try:
            if self.in_flight > self.config.limits.requests_in_flight:
                raise _overloaded(self.config.limits.requests_in_flight)
            explain = dry_run or (self.config.dev and EXPLAIN_HEADER in request.headers)
            execution = await self.prepare(request, can_defer=can_defer, explain=explain)
            response = (
                _plan_only(execution)
                if dry_run
                else await self._run(execution, can_subscribe, whole_fragments, explain)
            )
        except Exception as error:
            response = _refusal(request, error)
        finally:
            self.in_flight -= 1
        if isinstance(response, Response):
            if self._merges_cache_control:
                merge_cache_control(request, response)
            if request.response_headers:
                response.headers.extend(request.response_headers)
            try:
                await self.active.run_response_hook(request, response)
            except RequestError as error:
                return error.response()
        return response

    async def _run(
        self, execution: Execution, can_subscribe: bool, whole_fragments: bool, explain: bool
    ) -> Response | StreamedResponse:
        plan = execution.executor.plan
        if plan.operation == "subscription":
            if not can_subscribe:
                raise _cannot_subscribe()
            return await self.streams.subscribe(execution)
        if plan.fragments and not explain:
            return await self.streams.defer(execution, whole_fragments)
        running = _explained(execution) if explain else self._execute(execution)
        # A client that leaves stops its query, but never half of its mutation.
        return Response(await (run_to_the_end(running) if plan.operation == "mutation" else running))

    async def _execute(self, execution: Execution) -> Any:
        context = execution.new_context()
        body = await execution.executor.execute_tiered(context)
        if self._observer:
            self._observer.executed(context.tier)
        return body


async def _variant(
    active: ActiveGraph, operation: Operation, request: Request, can_defer: bool, explain: bool
) -> Variant:
    conditions = operation.condition_values(request.variables)
    denied = _PLAIN.denied
    if operation.guards:
        jwt = active.config.jwt
        denied = await operation.guards.denied(request, active.hooks, jwt.scope_claim if jwt else "scope")
    enabled: Collection[str] = ()
    if operation.named_labels and (hook := active.hooks.override_labels):
        enabled = await call_hook(request, hook, request, operation.named_labels)
    defer = can_defer and operation.has_defer and operation.type != "subscription"
    return Variant(conditions, operation.active_labels(enabled), denied, defer, explain)


def _plan_only(execution: Execution) -> Response:
    return Response({"extensions": _explanation(execution)})


def _explanation(execution: Execution) -> JsonObject:
    plan, cost = describe_plan(execution.executor.plan), execution.request.cost
    return {"plan": plan} if cost is None else {"plan": plan, "cost": cost}


async def _explained(execution: Execution) -> JsonObject:
    executor = execution.executor
    context, start = execution.new_context(), perf_counter()
    timings: list[StepTiming] = []
    context.timings = timings
    uses = execution.request.state[CACHE_USES] = []
    body = await executor.execute(context)
    return {
        **body,
        "extensions": {**_explanation(execution), "timings": describe_timings(timings, start, uses)},
    }


def _refusal(request: Request, error: Exception) -> Response:
    if isinstance(error, RequestError):
        return error.response()
    log.error("A request failed", exc_info=error, extra={"request_id": request.id})
    return internal_error().response()


def _overloaded(limit: int) -> RequestError:
    return try_later(f"More than {limit} requests are in flight (limits.requests_in_flight).")


def _cannot_subscribe() -> RequestError:
    return RequestError(
        "A subscription needs a WebSocket (graphql-transport-ws), or an Accept header of text/event-stream "
        'or multipart/mixed;subscriptionSpec="1.0".',
        "SUBSCRIPTION_BAD_HEADER",
        406,
    )

"""This module opens streams, bounds their number, and ends them on a reload or a shutdown."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncGenerator, Callable
from contextlib import AsyncExitStack, aclosing

from plait.executor.shaping.incremental import Payload
from plait.gateway.config import Config
from plait.gateway.execution import ActiveGraph, Execution
from plait.gateway.messages import Response, StreamedResponse, try_later
from plait.gateway.streams import terminal_errors
from plait.gateway.streams.deferred import later_parts
from plait.gateway.streams.subscription import Subscription
from plait.gateway.streams.upstream import subgraph_events
from plait.gateway.tasks import run_to_the_end
from plait.gateway.telemetry import Observer


class Streams:
    """This object opens a gateway's subscriptions and deferred answers, and keeps track of its WebSockets."""

    def __init__(self, config: Config, observer: Observer | None) -> None:
        self._config = config
        self._observer = observer
        self._subscriptions: set[Subscription] = set()
        self._sockets: set[Callable[[], None]] = set()
        self._deferring = 0
        self._reloaded: ActiveGraph | None = None
        self._is_closed = False

    async def subscribe(self, execution: Execution) -> Response | StreamedResponse:
        """Starts a subscription. Its parts are GraphQL responses, and a failure is a last `TerminalError`."""
        request = execution.request
        fetch = await execution.executor.subscription(execution.new_context())
        if fetch is None:
            return Response(await execution.executor.execute(execution.new_context()))
        client = execution.active.clients[fetch.subgraph]
        outgoing = await client.prepare(fetch, request)
        if self._observer:
            self._observer.subscribing(outgoing)
        self._check_room(len(self._subscriptions), "subscriptions")
        events = subgraph_events(client, outgoing, self._config.subscriptions.queue_size)
        subscription = Subscription(execution, outgoing, events)
        self._subscriptions.add(subscription)
        subscription.task.add_done_callback(lambda _: self._subscriptions.discard(subscription))
        if self._reloaded not in (None, execution.active):
            subscription.end(terminal_errors.schema_changed())  # A reload came while it was being planned.
        parts = subscription.responses()
        await anext(parts)
        return StreamedResponse(parts, True, request.response_headers.copy())

    async def defer(self, execution: Execution, whole_fragments: bool) -> Response | StreamedResponse:
        """Starts a deferred answer, whose parts are `Payload`s. If it has only one, returns it whole."""
        if self._deferring >= (limit := self._config.limits.requests_in_flight):
            message = f"{limit} deferred answers are under way (limits.requests_in_flight)."
            raise try_later(message)
        parts = self._deferred(execution, whole_fragments)
        first = await anext(parts)
        response = Response(first.response or {})
        async with AsyncExitStack() as unless_streamed:
            unless_streamed.push_async_callback(parts.aclose)
            if not first.has_next:
                return response
            response.headers.extend(execution.request.response_headers)
            first.response = (await execution.run_response_hook(response)).body
            unless_streamed.pop_all()
        return StreamedResponse(parts, False, response.headers)

    def add_socket(self, on_shutdown: Callable[[], None]) -> None:
        """Counts a client's WebSocket until `remove_socket`. Raises `RequestError` if there is no room."""
        self._check_room(len(self._sockets), "WebSockets")
        self._sockets.add(on_shutdown)

    def remove_socket(self, on_shutdown: Callable[[], None]) -> None:
        self._sockets.discard(on_shutdown)

    def schema_changed(self, active: ActiveGraph) -> None:
        """Ends every subscription, since its plan and its rights were settled for the old graph."""
        self._reloaded = active
        for subscription in self._subscriptions:
            subscription.end(terminal_errors.schema_changed())

    async def close(self) -> None:
        """Ends every subscription and WebSocket. A deferred answer finishes, as any other request does."""
        self._is_closed = True
        for on_shutdown in self._sockets:
            on_shutdown()
        for subscription in self._subscriptions:
            subscription.end(terminal_errors.shutting_down())
        if self._subscriptions:
            await asyncio.wait([subscription.task for subscription in self._subscriptions])

    async def _deferred(self, execution: Execution, whole_fragments: bool) -> AsyncGenerator[Payload, None]:
        """Yields the first part twice: to `defer`, which may change it, and then to the client."""
        self._deferring += 1
        try:
            parts = execution.executor.execute_incrementally(
                execution.new_context(), whole_fragments=whole_fragments
            )
            async with aclosing(parts):
                starting = parts.asend(None)
                # Every mutation field runs before the first part, and a client that leaves stops none.
                is_mutation = execution.executor.plan.operation == "mutation"
                first = await (run_to_the_end(starting) if is_mutation else starting)
                yield first
                yield first
                async with aclosing(later_parts(execution, first, parts)) as rest:
                    async for payload in rest:
                        yield payload
        finally:
            self._deferring -= 1

    def _check_room(self, count: int, what: str) -> None:
        if self._is_closed:
            raise try_later("The gateway is shutting down.", terminal_errors.SHUTTING_DOWN)
        if count >= (limit := self._config.subscriptions.max_open):
            message = f"{limit} {what} are open already (subscriptions.max_open)."
            raise try_later(message, "SUBSCRIPTION_MAX_LIMIT")

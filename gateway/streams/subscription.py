"""This module runs one subscription, turning its subgraph's events into responses for the client."""

from __future__ import annotations

import asyncio
from collections import deque
from collections.abc import AsyncGenerator
from contextlib import aclosing

from plait.executor import FetchError
from plait.executor.codec import encode
from plait.gateway.execution import Execution
from plait.gateway.hooks import internal_error
from plait.gateway.messages import JsonObject, RequestError, Response, SubgraphRequest
from plait.gateway.streams.terminal_errors import (
    TerminalError,
    errors_for,
    seconds_to_expiry,
    token_expired,
    too_slow,
)
from plait.gateway.streams.upstream import Events
from plait.gateway.subgraphs.client import log_failure
from plait.gateway.subgraphs.target import HttpReply

# A client has this long to empty a full queue, so that a burst does not count as slowness.
CATCH_UP_SECONDS = 2.0


class Subscription:
    """A subscription executes each of a subgraph's events, and queues the responses for its client.

    The queue is bounded. `task` does the work, and is done once the connection to the subgraph is closed.
    """

    def __init__(self, execution: Execution, outgoing: SubgraphRequest, events: Events) -> None:
        self._execution = execution
        self._outgoing = outgoing
        self._queue: deque[tuple[JsonObject, int]] = deque()
        self._queued_bytes = 0
        self._arrived = asyncio.Event()
        self._emptied = asyncio.Event()
        self._has_ended = False
        self._terminal_error: TerminalError | None = None
        self._expiry: asyncio.TimerHandle | None = None
        self.task = asyncio.create_task(self._run(events))
        if (seconds := seconds_to_expiry(execution.request, execution.active.config)) is not None:
            self._expiry = asyncio.get_running_loop().call_later(seconds, lambda: self.end(token_expired()))

    def end(self, error: TerminalError | None = None) -> None:
        """Closes the upstream now. The client still gets what is queued, and then `error`."""
        if self._has_ended:
            return
        self._has_ended, self._terminal_error = True, error
        self._arrived.set()
        if self._expiry:
            self._expiry.cancel()
        if self.task is not asyncio.current_task():
            self.task.cancel()

    async def responses(self) -> AsyncGenerator[JsonObject | None, None]:
        """Yields None, and then the responses. Taking the None starts it, so that closing it cleans up."""
        try:
            yield None
            while self._queue or not self._has_ended:
                if self._queue:
                    yield self._take()
                else:
                    self._arrived.clear()
                    await self._arrived.wait()
            if self._terminal_error:
                yield await self._error_after_hook(self._terminal_error)
        finally:
            self.end()
            await asyncio.wait([self.task])

    async def _run(self, events: Events) -> None:
        request, subgraph = self._execution.request, self._outgoing.subgraph
        try:
            async with aclosing(events):
                self.end(await self._relay(events))
        except asyncio.CancelledError:
            # A cancelled task would keep its traceback, and through that all of this, alive.
            # If `end` did not cancel it, an in-process subgraph did, and the client must not see success.
            self.end(TerminalError(internal_error().errors))
        except FetchError as error:
            log_failure(error, self._outgoing)
            self.end(TerminalError([error.as_error(subgraph)]))
        except Exception as error:
            self.end(TerminalError(errors_for(request, error)))

    async def _relay(self, events: Events) -> TerminalError | None:
        """Executes and queues one event at a time, which keeps their order."""
        limit = self._execution.active.config.subscriptions.queue_size
        async for reply, is_fatal in events:
            if self._queued_bytes >= limit and not await self._catches_up():
                return too_slow(limit)
            body = await self._execute(reply)
            if is_fatal and "errors" in body:
                return TerminalError(body["errors"])
            await self._put(await self._after_hook(body))
            del reply, body  # A quiet subscription must not hold its last event.
            # Buffered events arrive without a pause, in which no other client would get its turn.
            await asyncio.sleep(0)
        return None

    async def _execute(self, reply: HttpReply) -> JsonObject:
        execution = self._execution
        # The client's headers have long been sent, so these would only pile up.
        execution.request.response_headers.clear()
        client = execution.active.clients[self._outgoing.subgraph]
        event = await client.receive(self._outgoing, reply)
        execution.restart_clock()
        return await execution.executor.execute_event(execution.new_context(), event)

    async def _error_after_hook(self, error: TerminalError) -> TerminalError:
        try:
            body = await self._after_hook({**error})
        except RequestError as refusal:
            body = {"errors": refusal.errors}
        return TerminalError(body.get("errors") or error["errors"], error.code)

    async def _after_hook(self, body: JsonObject) -> JsonObject:
        return (await self._execution.run_response_hook(Response(body))).body

    async def _catches_up(self) -> bool:
        self._emptied.clear()
        try:
            async with asyncio.timeout(CATCH_UP_SECONDS):
                return await self._emptied.wait()
        except TimeoutError:
            return False

    async def _put(self, body: JsonObject) -> None:
        size = len(await encode(body))
        self._queue.append((body, size))
        self._queued_bytes += size
        self._arrived.set()

    def _take(self) -> JsonObject:
        body, size = self._queue.popleft()
        self._queued_bytes -= size
        if not self._queue:
            self._emptied.set()
        return body

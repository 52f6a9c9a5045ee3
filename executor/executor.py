"""The executor runs the steps of a plan, each as soon as the steps that it depends on have finished.

1. Check, once for each plan, that its steps form a DAG.
2. Run the ready steps concurrently. At first, those are the steps that depend on nothing.
3. When a step finishes, lower the counters of its dependents, and run those whose counter reaches zero.
4. When no step is left, shape the response from the tree of objects that the steps have filled.

Take `{ products { name shippingCost reviews { body } } }`, with this plan:

    Step 0: products    { products { name sku grams } }
    Step 1: inventory   { ... on Product { shippingCost } }       at products, depends on 0
    Step 2: reviews     { ... on Product { reviews { body } } }   at products, depends on 0

The counters begin as {0: 0, 1: 1, 2: 1}, so step 0 runs alone and puts a list of products into the tree.
That lowers the other two counters to zero. Steps 1 and 2 each send a representation of every product to
their subgraph, at the same time, and merge the entities that come back into those products. The response
then takes the client's fields from the tree, and leaves out `sku` and `grams`.
"""

from __future__ import annotations

import asyncio
from collections.abc import AsyncGenerator, Coroutine, Iterable
from time import perf_counter
from typing import Any

from msgspec import Struct

from plait.executor.batches import Batch, Batches
from plait.executor.compiled_plan import CompiledPlan, Failover
from plait.executor.compiled_step import CompiledStep
from plait.executor.context import ExecutionContext
from plait.executor.limits import ResponseTooLargeError
from plait.executor.shaping.incremental import Payload, deliver
from plait.executor.timings import record_timings
from plait.executor.transport import Fetch, FetchError, JsonObject
from plait.executor.tree import ResponseTree
from plait.executor.typed import TypedTier
from plait.planner.plan import Plan


class Executor:
    """An executor runs one plan. It is built once, and then shared by all the requests for that plan.

    Creating one raises `InvalidPlanError` unless the plan's steps form a DAG.
    """

    def __init__(self, plan: Plan, failover: Failover | None = None) -> None:
        self.plan = plan
        self._compiled = CompiledPlan(plan, failover)
        self.typed_tier = TypedTier(self._compiled)

    async def execute(self, context: ExecutionContext) -> JsonObject:
        """Runs the steps, and returns the GraphQL response."""
        response: JsonObject = await self._run(ResponseTree(self._compiled, context))
        return response

    def execute_tiered(self, context: ExecutionContext) -> Coroutine[Any, Any, Any]:
        """Does the same in the typed tier where it can, which returns the response as JSON text."""
        return self._run(self.typed_tier.new_tree(context))

    def execute_incrementally(
        self, context: ExecutionContext, *, whole_fragments: bool = False
    ) -> AsyncGenerator[Payload, None]:
        """Yields the response in parts, for a plan with `@defer`. Closing the generator stops the fetches.

        With `whole_fragments`, a fragment repeats the fields that it shares with other parts.
        """
        tree = ResponseTree(self._compiled, context)
        return deliver(self.plan, tree, Scheduler(self._compiled, tree).run, whole_fragments)

    async def subscription(self, context: ExecutionContext) -> Fetch | None:
        """Returns the operation to subscribe to, or None if its one field was skipped or denied."""
        tree = ResponseTree(self._compiled, context)
        batches: Batches = {}
        await tree.add_steps(self._compiled.first_steps, batches)
        return await tree.fetch_for(self._compiled, next(iter(batches.values()))) if batches else None

    async def execute_event(self, context: ExecutionContext, event: Any) -> JsonObject:
        """Returns the response for one event of the subscription, joined with other subgraphs' fields."""
        transport = context.transport

        async def with_event(fetch: Fetch) -> Any:
            return event if fetch.operation == "subscription" else await transport(fetch)

        context.transport = with_event
        return await self.execute(context)

    async def _run(self, tree: ResponseTree) -> Any:
        try:
            await Scheduler(self._compiled, tree).run()
            return await tree.complete()
        except ResponseTooLargeError as error:
            return {"data": None, "errors": error.as_errors()}


class _Reply(Struct):
    """A reply is the `response` to a batch that was sent at `start`, or the `FetchError` in its place."""

    batch: Batch
    start: float
    response: Any


class Scheduler:
    """A scheduler takes one request through the steps of a plan."""

    __slots__ = ("_context", "_next_arrival", "_plan", "_running", "_tree", "_waiting_for")

    def __init__(self, plan: CompiledPlan, tree: ResponseTree) -> None:
        self._plan = plan
        self._tree = tree
        self._context = tree.context
        self._waiting_for = plan.dependency_counts.copy()
        # A task returns a reply, or else a step that has failed over. The value says whether it mutates.
        self._running: dict[asyncio.Task[_Reply | CompiledStep], bool] = {}
        self._next_arrival: asyncio.Future[None] | None = None

    async def run(self) -> None:
        """Runs all the steps. If anything raises, or the caller is cancelled, no task is left running."""
        ready = self._plan.first_steps
        try:
            while ready or self._running:
                batches = await self._batch(ready)
                ready = []
                # All that has arrived is merged before more is sent, so that more steps share a request.
                for arrived in await self._send_and_wait(batches):
                    finished = await self._merge(arrived) if isinstance(arrived, _Reply) else [arrived]
                    ready += self._made_ready_by(finished)
        except BaseException as error:
            await self._stop(spare_mutations=isinstance(error, Exception))
            raise

    async def _batch(self, ready: list[CompiledStep]) -> list[Batch]:
        """Groups the ready steps into requests. A step with no objects to fetch for finishes at once."""
        batches: Batches = {}
        while ready:
            idle = await self._tree.add_steps(ready, batches)
            ready = self._made_ready_by(idle) if idle else []
        return list(batches.values())

    async def _send_and_wait(self, batches: list[Batch]) -> list[_Reply | CompiledStep]:
        """Sends the batches beside those that are under way, and returns whatever is the first to arrive."""
        if len(batches) == 1 and not self._running:
            # With nothing beside it, a batch needs no task.
            return [await self._send(batches[0], await self._tree.fetch_for(self._plan, batches[0]))]
        for batch, fetch in [(each, await self._tree.fetch_for(self._plan, each)) for each in batches]:
            self._start(self._send(batch, fetch), is_mutation=batch.operation == "mutation")
        while not (done := [task for task in self._running if task.done()]) and self._running:
            self._next_arrival = asyncio.get_running_loop().create_future()
            await self._next_arrival
        arrived = [task.result() for task in done]
        for task in done:
            del self._running[task]
        return arrived

    def _start(self, work: Coroutine[Any, Any, _Reply | CompiledStep], is_mutation: bool) -> None:
        task = asyncio.create_task(work)
        task.add_done_callback(self._wake)
        self._running[task] = is_mutation

    def _wake(self, _: object) -> None:
        """Ends the wait for the next arrival. `asyncio.wait` would do the same at several times the cost."""
        if self._next_arrival and not self._next_arrival.done():
            self._next_arrival.set_result(None)

    def _made_ready_by(self, finished: Iterable[CompiledStep]) -> list[CompiledStep]:
        """Lowers the counters of the finished steps' dependents, and returns those that reach zero."""
        ready = []
        for compiled in finished:
            if self._context.on_step_finished and self._plan.failover_for is None:
                self._context.on_step_finished(compiled.step)
            for dependent in self._plan.dependents[compiled.step.id]:
                self._waiting_for[dependent] -= 1
                if not self._waiting_for[dependent]:
                    ready.append(self._plan.steps[dependent])
        return ready

    async def _send(self, batch: Batch, fetch: Fetch) -> _Reply:
        start = perf_counter()
        try:
            return _Reply(batch, start, await self._context.transport(fetch))
        except FetchError as error:
            # Its traceback holds this request, which would then wait for the garbage collector.
            return _Reply(batch, start, error.with_traceback(None))

    async def _merge(self, reply: _Reply) -> list[CompiledStep]:
        """Writes a reply into the tree, and returns the steps that have thereby finished."""
        if isinstance(reply.response, FetchError):
            return await self._fail(reply, reply.response)
        try:
            errors = await self._tree.merge(reply.batch, reply.response)
        except FetchError as error:
            return await self._fail(reply, error)
        record_timings(self._context, self._plan, reply.batch, reply.start, errors)
        return reply.batch.steps

    async def _fail(self, reply: _Reply, error: FetchError) -> list[CompiledStep]:
        """Turns to other subgraphs for the steps that have alternatives. The rest finish with the error."""
        batch, failure, lost = reply.batch, error.as_error(reply.batch.subgraph), []
        record_timings(self._context, self._plan, batch, reply.start, [(None, failure)])
        for compiled in batch.steps:
            if error.is_outage and self._plan.can_fail_over and compiled.step.alternatives:
                self._start(self._fail_over(batch, compiled, failure), is_mutation=False)
            else:
                lost.append(compiled)
        await self._tree.fail(batch, lost, failure)
        return lost

    async def _fail_over(self, batch: Batch, compiled: CompiledStep, failure: JsonObject) -> CompiledStep:
        """Runs another plan in place of one step. The error then explains whatever is still missing."""
        await Scheduler(await self._plan.failover_plan(compiled.step), self._tree).run()
        await self._tree.fail(batch, [compiled], failure)
        return compiled

    async def _stop(self, spare_mutations: bool) -> None:
        """Ends the tasks under way. Another step's failure is no reason to cut a mutation off halfway."""
        for task, is_mutation in self._running.items():
            if not (is_mutation and spare_mutations):
                task.cancel()
        await asyncio.gather(*self._running, return_exceptions=True)
        self._running.clear()

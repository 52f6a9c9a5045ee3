"""An executor: all that can be worked out for a plan before any request, and the ways to run it."""

from __future__ import annotations

from collections.abc import AsyncGenerator, Awaitable
from typing import Any

from executor.context import ExecutionContext
from executor.load.load import TooLargeError
from executor.program import Failover, Program
from executor.run import Run
from executor.shaping.careful import Shaper
from executor.shaping.compiled import IRREGULAR, compile_shape
from executor.shaping.incremental import Payload, deliver
from executor.transport import Fetch, JsonObject
from planner.plan import Plan


class Executor:
    """Built once for a plan, and then shared by all the requests that run it.

    Raises `InvalidPlanError` unless the plan's steps form a DAG.
    """

    def __init__(self, plan: Plan, failover: Failover | None = None) -> None:
        self.plan = plan
        self._program = Program(plan, failover)
        self._shape = compile_shape(plan.shape)

    async def execute(self, context: ExecutionContext) -> JsonObject:
        load = context.load
        try:
            await Run(self._program, context).to_the_end()
            response = None if context.has_faults else await load.do(self._shape_plainly, context)
            return load.mark(response or await self._shape_carefully(context))
        except TooLargeError as error:
            return {"data": None, "errors": error.as_errors()}
        finally:
            load.release(context.data, context.objects, context.unreported)

    def execute_incrementally(
        self, context: ExecutionContext, *, whole_fragments: bool = False
    ) -> AsyncGenerator[Payload, None]:
        """The response in parts, for a plan with `@defer`. Closing the generator stops the fetches.

        With `whole_fragments`, a fragment repeats the fields that it shares with other parts.
        """
        return deliver(self._program, context, whole_fragments)

    def subscription(self, variables: JsonObject) -> Fetch | None:
        """What to subscribe to, unless the one field was skipped or denied."""
        return self._program.first_fetch(variables)

    async def execute_event(self, context: ExecutionContext, event: Any) -> JsonObject:
        """The response for one event of the `subscription`, joined with the other subgraphs' fields."""
        transport = context.transport

        async def arrived() -> Any:
            return event

        def with_event(fetch: Fetch) -> Awaitable[Any]:
            return arrived() if fetch.operation == "subscription" else transport(fetch)

        context.transport = with_event
        return await self.execute(context)

    async def _shape_carefully(self, context: ExecutionContext) -> JsonObject:
        load, shaper = context.load, Shaper(context)
        self._program.expect_careful_shaping(load)
        try:
            return await load.do(shaper.response, self.plan.shape)
        finally:
            load.release(shaper.errors)

    def _shape_plainly(self, context: ExecutionContext) -> JsonObject | None:
        try:
            return {"data": self._shape(context.data)}
        except IRREGULAR:
            return None

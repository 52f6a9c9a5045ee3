"""One version of the graph, with its cached operations and plans. A reload replaces it whole."""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from graphql import DocumentNode

from executor import Executor
from gateway.cache import SizedCache
from gateway.codec import dumps, loads
from gateway.config import Config
from gateway.messages import JsonObject, RequestError
from gateway.operations.compiler import Compiler, TooHeavyError
from gateway.operations.introspection import introspect
from gateway.operations.operation import Operation, Variant
from gateway.tasks import run_to_the_end
from planner import Plan
from schemas import Supergraph

Result = TypeVar("Result")

_OPERATION_BYTES = 8_000_000
_PLAN_BYTES = 48_000_000
_INTROSPECTION_BYTES = 32_000_000
_WARMED_PLANS = 100


@dataclass(slots=True, eq=False)
class _Compiled:
    executor: Executor
    uses: int = 0


class Graph:
    """Heavy work runs in a thread, one piece at a time, so that it never holds up the other requests."""

    def __init__(self, supergraph: Supergraph, config: Config) -> None:
        self.supergraph = supergraph
        self._compiler = Compiler(supergraph, config)
        self._operations: SizedCache[tuple[str, str | None], Operation] = SizedCache(_OPERATION_BYTES)
        self._plans: SizedCache[tuple[str, str | None, Variant], _Compiled] = SizedCache(_PLAN_BYTES)
        self._answers: SizedCache[Hashable, bytes] = SizedCache(_INTROSPECTION_BYTES)
        self._turn = asyncio.Lock()

    def cached_operation(self, text: str, name: str | None) -> Operation | None:
        return self._operations.get((text, name))

    def cached_executor(self, operation: Operation, variant: Variant) -> Executor | None:
        compiled = self._plans.get((operation.text, operation.name, variant))
        if compiled is None:
            return None
        compiled.uses += 1
        return compiled.executor

    async def read(self, text: str, name: str | None) -> tuple[Operation, DocumentNode | None]:
        """Parse and validate. The document is returned to spare `compile` a second parse."""

        def cached() -> tuple[Operation, DocumentNode | None] | None:
            operation = self.cached_operation(text, name)
            return (operation, None) if operation else None

        operation, document = await self._do(partial(self._compiler.read, text, name), cached)
        self._operations.put(
            (text, name), operation, 2_000 + len(text) + 1_000 * len(operation.variables.names)
        )
        return operation, document

    async def compile(
        self, operation: Operation, document: DocumentNode | None, variant: Variant
    ) -> Executor:
        def cached() -> tuple[Executor, int] | None:
            executor = self.cached_executor(operation, variant)
            return (executor, 0) if executor else None

        executor, effort = await self._do(
            partial(self._compiler.compile, operation, document, variant), cached
        )
        key = (operation.text, operation.name, variant)
        if self._plans.get(key) is None:
            size = (
                4_000
                + 2 * len(operation.text)
                + len(repr(variant))
                + 400 * effort
                + 5_000 * len(executor.plan.steps)
            )
            self._plans.put(key, _Compiled(executor), size)
        return executor

    async def check_variables(self, operation: Operation, values: JsonObject) -> None:
        async with self._turn:
            await _in_thread(partial(self._compiler.check_variables, operation, values))

    async def introspect(self, plan: Plan, variables: JsonObject) -> list[Any]:
        answers = []
        for document in plan.introspection:
            used = {name: value for name, value in variables.items() if f"${name}:" in document}
            key = (document, dumps(used))
            if (answer := self._answers.get(key)) is None:
                async with self._turn:
                    work = partial(introspect, self.supergraph.api_schema, document, used)
                    answer = self._answers.get(key) or await _in_thread(work)
                    self._answers.put(key, answer, 500 + len(answer) + sum(map(len, key)))
            answers.append(loads(answer))
        return answers

    async def warm_up_from(self, old: Graph) -> None:
        """Plan the busiest operations of the graph that this one is to replace."""
        busiest = sorted(old._plans.items(), key=lambda item: -item[1].uses)[:_WARMED_PLANS]
        for (text, name, variant), _ in reversed(busiest):
            with suppress(RequestError):
                operation, document = await self.read(text, name)
                await self.compile(operation, document, variant)
            await asyncio.sleep(0)

    async def _do(self, work: Callable[..., Result], cached: Callable[[], Result | None]) -> Result:
        with suppress(TooHeavyError):
            return work(light=True)
        async with self._turn:
            # Another request may have done the same work while this one waited.
            return cached() or await _in_thread(work)


async def _in_thread(work: Callable[[], Result]) -> Result:
    """A thread cannot be stopped, so a caller that is cancelled keeps its turn until the thread ends."""
    return await run_to_the_end(asyncio.to_thread(work))

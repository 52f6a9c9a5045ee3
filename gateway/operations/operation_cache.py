"""One version of the graph, with its cached operations and plans. A reload replaces it whole."""

from __future__ import annotations

import asyncio
import sys
from collections import Counter
from collections.abc import Callable, Coroutine, Hashable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from graphql import DocumentNode

from plait.executor import Executor
from plait.executor.codec import decode, dumps
from plait.gateway.cache import SizedCache, TrialCache
from plait.gateway.config import Config
from plait.gateway.messages import JsonObject, RequestError
from plait.gateway.operations.compiler import Compiler
from plait.gateway.operations.introspection import Introspection
from plait.gateway.operations.operation import Operation, Variant
from plait.gateway.operations.sizes import operation_size
from plait.gateway.operations.work_limits import FULL, LIGHT, MODERATE, TooHeavyError, WorkLimit
from plait.gateway.tasks import run_to_the_end
from plait.planner.plan import Plan, outputs_of
from plait.schemas import Supergraph

Result = TypeVar("Result")

_OPERATION_BYTES = 8_000_000
_PLAN_BYTES = 64_000_000
_INTROSPECTION_BYTES = 32_000_000
_WARMED_PLANS = 100


@dataclass(slots=True, eq=False)
class _Compiled:
    executor: Executor
    uses: int = 0


class OperationCache:
    """Light work is done on the event loop. The rest queues for one of two threads, so that what is merely
    large never waits behind what is enormous."""

    def __init__(self, supergraph: Supergraph, config: Config) -> None:
        self.supergraph = supergraph
        self._compiler = Compiler(supergraph, config)
        self._operations: TrialCache[tuple[str, str | None], Operation] = TrialCache(_OPERATION_BYTES)
        self._plans: TrialCache[tuple[str, str | None, Variant], _Compiled] = TrialCache(_PLAN_BYTES)
        self._answers: SizedCache[Hashable, bytes] = SizedCache(_INTROSPECTION_BYTES)
        self._introspection = Introspection(supergraph)
        self._turns = {MODERATE: asyncio.Lock(), FULL: asyncio.Lock()}
        self._timeout = config.limits.timeout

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
        return await self._do(partial(self._read, text, name))

    async def compile(
        self, operation: Operation, document: DocumentNode | None, variant: Variant
    ) -> Executor:
        return await self._do(partial(self._compile, operation, document, variant))

    async def check_variables(self, operation: Operation, values: JsonObject) -> None:
        await self._do(partial(_run, partial(self._compiler.check_variables, operation, values)))

    async def introspect(self, plan: Plan, variables: JsonObject) -> list[Any]:
        uses = Counter(output.introspection for output in outputs_of(plan))
        answers, size = [], 0
        for index, document in enumerate(plan.introspection):
            used = {name: value for name, value in variables.items() if f"${name}:" in document}
            answer = await self._do(partial(self._answer, document, used))
            if (size := size + len(answer) * uses[index]) > self._introspection.max_size:
                raise self._introspection.too_large()
            answers.append(await decode(answer))
            await asyncio.sleep(0)  # there may be thousands
        return answers

    async def warm_up_from(self, old: OperationCache) -> None:
        """Plan the busiest operations of the graph that this one is to replace."""
        busiest = sorted(old._plans.items(), key=lambda item: -item[1].uses)[:_WARMED_PLANS]
        for (text, name, variant), _ in reversed(busiest):
            with suppress(RequestError):
                operation, document = await self.read(text, name)
                await self.compile(operation, document, variant)
            await asyncio.sleep(0)

    async def _do(self, work: Callable[[WorkLimit], Coroutine[Any, Any, Result]]) -> Result:
        """Each try looks in the cache first, since another request may have done the work meanwhile."""
        with suppress(TooHeavyError):
            return await work(LIGHT)
        with suppress(TooHeavyError):
            return await self._in_turn(work, MODERATE)
        return await self._in_turn(work, FULL)

    async def _in_turn(
        self, work: Callable[[WorkLimit], Coroutine[Any, Any, Result]], work_limit: WorkLimit
    ) -> Result:
        turn = self._turns[work_limit]
        try:
            async with asyncio.timeout(self._timeout):
                await turn.acquire()
        except TimeoutError:
            raise RequestError(
                "The request took too long (limits.timeout).", "GATEWAY_TIMEOUT", 504
            ) from None
        try:
            # A thread cannot be stopped, so a client that leaves keeps its turn, and the result is kept.
            return await run_to_the_end(work(work_limit))
        finally:
            turn.release()

    async def _read(
        self, text: str, name: str | None, work_limit: WorkLimit
    ) -> tuple[Operation, DocumentNode | None]:
        if operation := self.cached_operation(text, name):
            return operation, None
        operation, document = await _run(partial(self._compiler.read, text, name), work_limit)
        self._operations.put((text, name), operation, operation_size(operation))
        return operation, document

    async def _compile(
        self, operation: Operation, document: DocumentNode | None, variant: Variant, work_limit: WorkLimit
    ) -> Executor:
        if executor := self.cached_executor(operation, variant):
            return executor
        executor, size = await _run(partial(self._compiler.compile, operation, document, variant), work_limit)
        self._plans.put((operation.text, operation.name, variant), _Compiled(executor), size)
        return executor

    async def _answer(self, document: str, variables: JsonObject, work_limit: WorkLimit) -> bytes:
        key = (document, dumps(variables))
        if (answer := self._answers.get(key)) is None:
            answer = await _run(partial(self._introspection.answer, document, variables), work_limit)
            self._answers.put(key, answer, 300 + sum(map(sys.getsizeof, (answer, *key))))
        return answer


async def _run(work: Callable[..., Result], work_limit: WorkLimit) -> Result:
    if work_limit is LIGHT:
        return work(work_limit=work_limit)
    return await asyncio.to_thread(work, work_limit=work_limit)

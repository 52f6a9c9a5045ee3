"""This module caches operations and their plans, and decides where the work of a cache miss is done.

The work starts in the first of three tiers, and starts again in the next if it proves too heavy. Light work
is done on the event loop. Moderate work and unlimited work each queue for a thread of their own, so that an
operation that is merely large never waits behind one that is enormous.
"""

from __future__ import annotations

import asyncio
import sys
from collections import Counter
from collections.abc import Callable, Coroutine, Hashable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, TypeVar

from graphql import DocumentNode

from plait.executor import Executor
from plait.executor.codec import decode, dumps
from plait.executor.offload import in_thread
from plait.gateway.access.views import Caller, Denied, Views, under_contract
from plait.gateway.cache import SizedCache, TrialCache
from plait.gateway.config import Config
from plait.gateway.messages import TOOK_TOO_LONG, JsonObject, OperationError, RequestError
from plait.gateway.operations.compiler import Compiler
from plait.gateway.operations.documents import (
    INVALID,
    parse_document,
    refuse_hidden_variables,
    refuse_in_view,
    select_operation,
)
from plait.gateway.operations.introspection import Introspection
from plait.gateway.operations.operation import Operation, Variant
from plait.gateway.operations.sizes import operation_size
from plait.gateway.operations.variables import QUICKLY_CHECKED, is_within
from plait.gateway.tasks import run_to_the_end
from plait.planner.budget import Budget, BudgetError
from plait.planner.plan import Plan, outputs_of
from plait.schemas import Supergraph

Result = TypeVar("Result")

_OPERATION_BYTES = 8_000_000
_PLAN_BYTES = 64_000_000
_INTROSPECTION_BYTES = 32_000_000
_WARMED_PLANS = 100


class WorkLimit(NamedTuple):
    """A work limit bounds a tier: a document's `length`, the `effort` spent on it, and its JSON `values`."""

    length: int
    effort: int
    values: int

    def allows(self, text: str, values: JsonObject | None) -> bool:
        return len(text) <= self.length and (not values or is_within(values, self.values))


# This much work takes some tens of milliseconds at most, which the event loop can spare.
_LIGHT = WorkLimit(length=1_000, effort=500, values=QUICKLY_CHECKED)
# This is enough for all that real clients send, and takes some tenths of a second at most.
_MODERATE = WorkLimit(length=20_000, effort=15_000, values=30_000)

_Work = Callable[[WorkLimit | None], Coroutine[Any, Any, Result]]


@dataclass(slots=True, eq=False)
class _CachedPlan:
    """This is the executor of a plan, with a count of its uses by which a reload picks the plans to warm."""

    executor: Executor
    # These are the bytes that the cache has counted for the plan, and for the types of its typed tier.
    size: int
    typed_size: int = 0
    uses: int = 0


class OperationCache:
    """An operation cache holds the operations and plans of one supergraph. A reload replaces it whole.

    A method that is given a `caller` tells it of nothing that `hide_guarded_fields` hides from it.
    """

    def __init__(self, supergraph: Supergraph, config: Config) -> None:
        self.supergraph = supergraph = under_contract(supergraph, config.contract)
        self._config = config
        self._views = Views(supergraph, config.jwt) if config.hide_guarded_fields else None
        self._compiler = Compiler(supergraph, config)
        self._operations: TrialCache[tuple[str, str | None], Operation] = TrialCache(_OPERATION_BYTES)
        self._plans: TrialCache[tuple[str, str | None, Variant], _CachedPlan] = TrialCache(_PLAN_BYTES)
        self._answers: SizedCache[Hashable, bytes] = SizedCache(_INTROSPECTION_BYTES)
        self._introspection = Introspection(supergraph)
        self._loop: asyncio.AbstractEventLoop | None = None
        self._turns: dict[WorkLimit | None, asyncio.Lock] = {}

    def cached_operation(self, text: str, name: str | None) -> Operation | None:
        return self._operations.get((text, name))

    def cached_executor(self, operation: Operation, variant: Variant) -> Executor | None:
        cached = self._plans.get(key := (operation.text, operation.name, variant))
        if cached is None:
            return None
        cached.uses += 1
        if cached.typed_size != cached.executor.typed_tier.size:
            cached.typed_size = cached.executor.typed_tier.size
            self._plans.put(key, cached, cached.size + cached.typed_size)
        return cached.executor

    async def read(
        self, text: str, name: str | None, caller: Caller | None = None
    ) -> tuple[Operation, DocumentNode | None]:
        """Parse and validate. The document is returned to spare `compile` a second parse."""
        try:
            return await self._do(partial(self._read, text, name), text)
        except OperationError as error:
            if error.errors[0]["extensions"]["code"] == INVALID and (denied := await self._denied(caller)):
                refuse = partial(refuse_in_view, await self._view(denied), self._config, text)
                await self._do(partial(_run, refuse), text)
            raise

    async def compile(
        self, operation: Operation, document: DocumentNode | None, variant: Variant
    ) -> Executor:
        return await self._do(partial(self._compile, operation, document, variant), operation.text)

    async def check_variables(
        self, operation: Operation, values: JsonObject, caller: Caller | None = None
    ) -> None:
        work = partial(_run, lambda _: self._compiler.check_variables(operation, values))
        try:
            await self._do(work, operation.text, values)
        except OperationError:
            if denied := await self._denied(caller):
                refuse = partial(self._refuse_hidden_variables, await self._view(denied), operation, values)
                await self._do(partial(_run, lambda _: refuse()), operation.text, values)
            raise

    async def introspect(self, plan: Plan, variables: JsonObject, caller: Caller | None = None) -> list[Any]:
        denied = await self._denied(caller)
        view = await self._view(denied)
        uses = Counter(output.introspection for output in outputs_of(plan))
        answers, size = [], 0
        for index, document in enumerate(plan.introspection):
            used = {name: value for name, value in variables.items() if f"${name}:" in document}
            answer = await self._do(partial(self._answer, view, denied, document, used), document)
            if (size := size + len(answer) * uses[index]) > self._introspection.max_size:
                raise self._introspection.too_large()
            answers.append(await decode(answer))
            # An operation may hold thousands of these, so other requests get a turn in between.
            await asyncio.sleep(0)
        return answers

    async def warm_up_from(self, old: OperationCache) -> None:
        """Plan the busiest operations of the graph that this one is to replace."""
        busiest = sorted(old._plans.items(), key=lambda item: -item[1].uses)[:_WARMED_PLANS]
        for (text, name, variant), _ in reversed(busiest):
            with suppress(RequestError):
                operation, document = await self.read(text, name)
                await self.compile(operation, document, variant)
            await asyncio.sleep(0)

    async def _denied(self, caller: Caller | None) -> Denied:
        return await self._views.denied(caller) if self._views and caller else frozenset()

    async def _view(self, denied: Denied) -> Supergraph:
        if self._views is None:
            return self.supergraph
        return self._views.cached(denied) or await self._in_turn(partial(_view, self._views, denied), None)

    def _refuse_hidden_variables(self, view: Supergraph, operation: Operation, values: JsonObject) -> None:
        node = select_operation(parse_document(operation.text, self._config.limits), operation.name)
        refuse_hidden_variables(view, node, operation.variables.doubtful(values))

    async def _do(self, work: _Work[Result], text: str, values: JsonObject | None = None) -> Result:
        """Do the work in the first tier that allows its `text`, its `values` and the effort that it takes."""
        if _LIGHT.allows(text, values):
            with suppress(BudgetError):
                return await work(_LIGHT)
        if _MODERATE.allows(text, values):
            with suppress(BudgetError):
                return await self._in_turn(work, _MODERATE)
        return await self._in_turn(work, None)

    async def _in_turn(self, work: _Work[Result], limit: WorkLimit | None) -> Result:
        if (loop := asyncio.get_running_loop()) is not self._loop:
            # A lock serves one event loop, and the cache may outlive that.
            self._loop, self._turns = loop, {_MODERATE: asyncio.Lock(), None: asyncio.Lock()}
        turn = self._turns[limit]
        try:
            async with asyncio.timeout(self._config.limits.timeout):
                await turn.acquire()
        except TimeoutError:
            raise RequestError(TOOK_TOO_LONG, "GATEWAY_TIMEOUT", 504) from None
        try:
            # A thread cannot be stopped, so a client that leaves keeps its turn, and the result is kept.
            return await run_to_the_end(work(limit))
        finally:
            turn.release()

    # Each of these looks in its cache first, since another request may have done the work in the meantime.

    async def _read(
        self, text: str, name: str | None, limit: WorkLimit | None
    ) -> tuple[Operation, DocumentNode | None]:
        if operation := self.cached_operation(text, name):
            return operation, None
        operation, document = await _run(partial(self._compiler.read, text, name), limit)
        self._operations.put((text, name), operation, operation_size(operation))
        return operation, document

    async def _compile(
        self, operation: Operation, document: DocumentNode | None, variant: Variant, limit: WorkLimit | None
    ) -> Executor:
        if executor := self.cached_executor(operation, variant):
            return executor
        executor, size = await _run(partial(self._compiler.compile, operation, document, variant), limit)
        self._plans.put((operation.text, operation.name, variant), _CachedPlan(executor, size), size)
        return executor

    async def _answer(
        self, view: Supergraph, denied: Denied, document: str, variables: JsonObject, limit: WorkLimit | None
    ) -> bytes:
        key = (denied, document, dumps(variables))
        if (answer := self._answers.get(key)) is None:
            answer = await _run(partial(self._introspection.answer, view, document, variables), limit)
            self._answers.put(key, answer, 300 + sum(map(sys.getsizeof, (answer, *key))))
        return answer


async def _view(views: Views, denied: Denied, _: WorkLimit | None) -> Supergraph:
    if (view := views.cached(denied)) is None:
        view = await in_thread(views.build, denied)
        views.keep(denied, view)
    return view


async def _run(work: Callable[[Budget | None], Result], limit: WorkLimit | None) -> Result:
    budget = Budget(limit.effort) if limit else None
    return work(budget) if limit is _LIGHT else await in_thread(work, budget)

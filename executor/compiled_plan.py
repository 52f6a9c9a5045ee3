"""A compiled plan is ready to run: it knows who waits for whom, and the text of its requests."""

from __future__ import annotations

from collections.abc import Callable

from plait.executor.batches import Batch
from plait.executor.compiled_step import CompiledStep
from plait.executor.dag import dependents_of
from plait.executor.offload import in_thread
from plait.executor.query_builder import QueryBuilder, SubgraphOperation
from plait.executor.transport import JsonObject
from plait.planner.plan import Plan, Step, outputs_of

# This function plans a step again, without the subgraphs that are down.
Failover = Callable[[Plan, Step, frozenset[str]], Plan]

# Which steps share a request depends on the data, so the cache of their texts needs a bound.
_MAX_OPERATIONS_PER_STEP = 3


class CompiledPlan:
    """A compiled plan holds all that the requests for one plan have in common.

    A failover plan runs in place of the step `failover_for`, and avoids the subgraphs in `down`.
    """

    def __init__(
        self,
        plan: Plan,
        failover: Failover | None,
        failover_for: int | None = None,
        down: frozenset[str] = frozenset(),
    ) -> None:
        self.dependents = dependents_of(plan.steps)
        self.dependency_counts = {step.id: len(set(step.depends_on)) for step in plan.steps}
        self.plan = plan
        self.steps = {step.id: CompiledStep(step) for step in plan.steps}
        self.first_steps = [self.steps[step.id] for step in plan.steps if not step.depends_on]
        self.has_context = any(step.context for step in plan.steps)
        self.width = _width(plan, self.has_context)
        self.can_fail_over = failover is not None
        self.failover_for = failover_for
        self._failover = failover
        self._down = down
        self._failover_plans: dict[int, CompiledPlan] = {}
        self._builder = QueryBuilder(plan)
        self._operations: dict[tuple[CompiledStep, ...], SubgraphOperation] = {}

    def write_request(self, batch: Batch, values: JsonObject) -> tuple[str, JsonObject, list[bytes]]:
        """Writes a batch's request, and gives each of its entries a slot in the query.

        Returns the query, the variables that hold values, and the others as members of a JSON object.
        """
        entries = batch.entries.values()
        steps = tuple([entry.compiled for entry in entries])
        text, names, slots = self._operations.get(steps) or self._build_operation(steps)
        variables = {name: values[name] for name in names if name in values} if names else {}
        representations = []
        for entry, slot in zip(entries, slots, strict=True):
            entry.slot = slot
            if entry.is_entities:
                representations.append(b'"%b":%b' % (slot.variable.encode(), entry.take_representations()))
            for index, value in enumerate(entry.context_values):
                variables[entry.compiled.step.context[index].name + slot.suffix] = value
        return text, variables, representations

    async def failover_plan(self, step: Step) -> CompiledPlan:
        """Returns the plan to run in place of a step whose subgraph is down. It is planned only once."""
        if step.id not in self._failover_plans:
            self._failover_plans[step.id] = await in_thread(self._plan_failover, step)
        return self._failover_plans[step.id]

    def _plan_failover(self, step: Step) -> CompiledPlan:
        assert self._failover
        down = self._down | {step.subgraph}
        original = step.id if self.failover_for is None else self.failover_for
        return CompiledPlan(self._failover(self.plan, step, down), self._failover, original, down)

    def _build_operation(self, steps: tuple[CompiledStep, ...]) -> SubgraphOperation:
        operation = self._builder.build([compiled.step for compiled in steps])
        has_room = len(self._operations) < _MAX_OPERATIONS_PER_STEP * len(self.steps)
        if has_room and len(steps) <= len(self.steps) and not any(each.is_reduced for each in steps):
            self._operations[steps] = operation
        return operation


def _width(plan: Plan, has_context: bool) -> int:
    """Returns the most fields that one object of the response can have, and at least ten.

    An object of a few bytes can get an error for each of its fields, so the work on a tree is in
    proportion to its size times this width. `@fromContext` reads an ancestor again for every object, and
    counts as a hundred fields.
    """
    shapes = {plan.shape, *(output.shape for output in outputs_of(plan) if output.shape)}
    widest = max((len(outputs) for shape in shapes for outputs in shape.fields.values()), default=0)
    return max(widest, 100 if has_context else 10)

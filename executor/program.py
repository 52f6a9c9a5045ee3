"""A plan made ready to run: its compiled steps, who waits for whom, and the text of its requests."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property

from executor.batches import Part
from executor.dag import dependents_of
from executor.load.estimates import StepWork, careful_work_per_byte, plan_work
from executor.load.load import HEAVY_FROM, Load
from executor.query_builder import QueryBuilder, Slot, SubgraphOperation
from executor.steps import CompiledStep
from executor.transport import Fetch, JsonObject
from planner.plan import Plan, Step

# Plans a step again, without the subgraphs that are down.
Failover = Callable[[Plan, Step, frozenset[str]], Plan]

# Which steps share a request depends on the data, so the cache of their texts needs a bound.
_MAX_OPERATIONS_PER_STEP = 3


class Program:
    """One that stands in for another's step has the subgraphs that it avoids in `down`."""

    def __init__(self, plan: Plan, failover: Failover | None, down: frozenset[str] = frozenset()) -> None:
        self.plan = plan
        self.failover = failover
        self.down = down
        self.dependents = dependents_of(plan.steps)
        self.dependency_counts = {step.id: len(set(step.depends_on)) for step in plan.steps}
        self.steps = {step.id: CompiledStep(step) for step in plan.steps}
        self.first = [self.steps[step.id] for step in plan.steps if not step.depends_on]
        self.has_context = any(step.context for step in plan.steps)
        self.work = plan_work(self.steps.values())
        # A tree of up to this size cannot make any of the steps heavy, which spares estimating them.
        self.surely_light_size = HEAVY_FROM // max(self.work, 1)
        self.step_work = {id_: StepWork(compiled) for id_, compiled in self.steps.items()}
        self._builder = QueryBuilder(plan)
        self._operations: dict[tuple[CompiledStep, ...], SubgraphOperation] = {}
        self._stand_ins: dict[int, Program] = {}

    def expect_careful_shaping(self, load: Load) -> None:
        load.expect(load.size * self._careful_work_per_byte)

    @cached_property
    def _careful_work_per_byte(self) -> int:
        return careful_work_per_byte(self.plan)

    def fetch_for(self, parts: list[Part], values: JsonObject) -> tuple[Fetch, Sequence[Slot]]:
        """The request for `parts`, with those of the client's variables that it uses."""
        steps = tuple([part.compiled for part in parts])
        text, names, slots = self._operations.get(steps) or self._build(steps)
        variables = {name: values[name] for name in names if name in values} if names else {}
        for part, slot in zip(parts, slots, strict=True):
            if part.representations:
                variables[slot.variable] = part.representations
            if part.context_values:
                for variable, value in zip(part.compiled.step.context, part.context_values, strict=True):
                    variables[variable.name + slot.suffix] = value
        step = steps[0].step
        return Fetch(step.subgraph, text, variables, step.operation, self.plan.name), slots

    def first_fetch(self, values: JsonObject) -> Fetch | None:
        return self.fetch_for([Part(self.first[0])], values)[0] if self.first else None

    def stand_in_work(self, compiled: CompiledStep) -> int:
        """Planning takes some twenty times as long as starting what was planned."""
        return 0 if compiled.step.id in self._stand_ins else 20 * plan_work([compiled])

    def stand_in(self, step: Step) -> Program:
        """What to run in place of a step whose subgraph is down."""
        assert self.failover
        if step.id not in self._stand_ins:
            down = self.down | {step.subgraph}
            program = Program(self.failover(self.plan, step, down), self.failover, down)
            program.has_context = self.has_context  # our later steps write into its objects
            self._stand_ins[step.id] = program
        return self._stand_ins[step.id]

    def _build(self, steps: tuple[CompiledStep, ...]) -> SubgraphOperation:
        operation = self._builder.build([compiled.step for compiled in steps])
        has_room = len(self._operations) < _MAX_OPERATIONS_PER_STEP * len(self.steps)
        if has_room and len(steps) <= len(self.steps) and not any(each.is_reduced for each in steps):
            self._operations[steps] = operation
        return operation

"""The state of one request."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from executor.load.load import Load
from executor.transport import JsonObject, Transport
from planner.plan import Path, Step

# An object of the tree. Besides its fields it may hold faults, under a key that is not a string.
Node = dict[Any, Any]


@dataclass(frozen=True, slots=True)
class StepTiming:
    """One fetch of a step, in seconds of `time.perf_counter`. `failover_for` is the step it stood in for."""

    step: int
    subgraph: str
    start: float
    end: float
    entities: int
    errors: tuple[str, ...]
    failover_for: int | None = None


@dataclass(slots=True, eq=False)
class ExecutionContext:
    """`variables` are the client's own values, as sent; `introspection` answers the plan's documents.

    Give `timings` a list to have each fetch recorded in it.
    """

    transport: Transport
    variables: JsonObject = field(default_factory=dict)
    introspection: Sequence[Any] = ()
    timings: list[StepTiming] | None = None
    on_step_finished: Callable[[Step], None] | None = None
    load: Load = field(default_factory=Load)
    data: Node = field(default_factory=dict)
    # The objects at each path that has been walked since objects were last added.
    objects: dict[Path, list[Node]] = field(default_factory=dict)
    has_faults: bool = False
    # Subgraphs' errors by `id`, each with its step's path, until the response has shown them.
    unreported: dict[int, tuple[JsonObject, Path]] = field(default_factory=dict)

"""The execution context holds the state of one request while its plan runs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from plait.executor.limits import ResponseSizeLimit
from plait.executor.transport import JsonObject, Transport
from plait.planner.plan import Path, Step

# A node is an object in the tree of fetched data. Beside its fields it may hold errors (see `errors.py`).
Node = dict[Any, Any]


@dataclass(frozen=True, slots=True)
class StepTiming:
    """A step timing records one fetch of a step, in seconds of `time.perf_counter`.

    If the fetch replaced a step whose subgraph was down, `failover_for` is that step's id. `response_key`
    is that of the step's `_entities` field in the fetch, and is empty for a root step.
    """

    step: int
    subgraph: str
    start: float
    end: float
    entities: int
    errors: tuple[str, ...]
    failover_for: int | None = None
    response_key: str = ""


@dataclass(slots=True, eq=False)
class ExecutionContext:
    """An execution context holds what one request gives to the executor, and what its steps have fetched."""

    transport: Transport
    # These are the client's own values, as it sent them.
    variables: JsonObject = field(default_factory=dict)
    # These are the answers to the plan's introspection documents, in their order.
    introspection: Sequence[Any] = ()
    # If this is a list, each fetch is recorded in it.
    timings: list[StepTiming] | None = None
    on_step_finished: Callable[[Step], None] | None = None
    limit: ResponseSizeLimit = field(default_factory=ResponseSizeLimit)
    # This is the root of the tree that the steps fill.
    data: Node = field(default_factory=dict)
    # Subgraphs' errors wait here by their `id`, each with its step's path, until the response shows them.
    unreported: dict[int, tuple[JsonObject, Path]] = field(default_factory=dict)
    # This says whether a key or a `@requires` input was null, failed or missing on some object.
    has_unusable_inputs: bool = False
    # This says where the request ran, for the metrics: in the typed tier, or else why not.
    tier: Literal["typed", "first_runs", "fell_back", "unsupported"] = "first_runs"

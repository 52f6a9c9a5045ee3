"""This module checks that a plan's steps form a directed acyclic graph, and says who waits for whom."""

from __future__ import annotations

from collections.abc import Sequence
from graphlib import CycleError, TopologicalSorter

from plait.planner.plan import Step


class InvalidPlanError(Exception):
    """This error says that a plan has a cycle, or a step that depends on one that the plan lacks."""


def dependents_of(steps: Sequence[Step]) -> dict[int, list[int]]:
    """Returns, for each step's id, the ids of the steps that depend on it. Raises `InvalidPlanError`."""
    dependents: dict[int, list[int]] = {step.id: [] for step in steps}
    if len(dependents) < len(steps):
        raise InvalidPlanError("Two steps have the same id.")
    for step in steps:
        for dependency in dict.fromkeys(step.depends_on):
            if dependency not in dependents:
                raise InvalidPlanError(f"Step {step.id} depends on the unknown step {dependency}.")
            dependents[dependency].append(step.id)
    try:
        TopologicalSorter({step.id: step.depends_on for step in steps}).prepare()
    except CycleError as error:
        raise InvalidPlanError(f"The steps form a cycle: {' -> '.join(map(str, error.args[1]))}.") from error
    return dependents

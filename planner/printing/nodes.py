"""This module describes a plan as a list of plain dictionaries, with one node for each step.

The list is the JSON format, and the other formats are drawn from it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

from plait.planner.plan import Input, Plan, Reason, Shape, Step

PlanNode = dict[str, Any]


def plan_nodes(plan: Plan, operation_of: Callable[[Step], str]) -> list[PlanNode]:
    """`operation_of` gives the text that a step sends. Nodes have `fields` if the plan holds its reasons."""
    reasons: dict[int, list[PlanNode]] = {}
    for reason in plan.reasons:
        reasons.setdefault(reason.step, []).append(_reason(reason))
    return [
        {
            "id": step.id,
            "type": step.type,
            "subgraph": step.subgraph,
            "path": _response_path(plan.shape, step.path),
            "depends_on": list(step.depends_on),
            "representations": _representations(step),
            "alternatives": list(step.alternatives),
            "deferred": [plan.fragments[index].label for index in sorted(step.defer)],
            "operation": operation_of(step),
            **({"fields": reasons.get(step.id, [])} if plan.reasons else {}),
        }
        for step in plan.steps
    ]


def title(node: PlanNode) -> str:
    return f"Step {node['id']}: {node['subgraph']}"


def subtitle(node: PlanNode) -> str:
    place = f" at {'.'.join(node['path'])}" if node["path"] else ""
    return f"{node['type']}{place}{' (deferred)' if node['deferred'] else ''}"


def _response_path(root: Shape, keys: Iterable[str]) -> list[str]:
    """The client's names where it selected the field, and `@` for each level of a list."""
    path: list[str] = []
    shape: Shape | None = root
    for key in keys:
        outputs = (output for each in shape.fields.values() for output in each) if shape else ()
        output = next((output for output in outputs if output.key == key), None)
        path += [output.name, *"@" * output.type.count("[")] if output else [key]
        shape = output.shape if output else None
    return path


def _representations(step: Step) -> list[str]:
    printed = (
        f"{each.type_name} {_inputs([*each.key, *(i for inputs in each.requires.values() for i in inputs)])}"
        for each in step.representations
    )
    return list(dict.fromkeys(printed))


def _inputs(inputs: Iterable[Input]) -> str:
    printed = (
        each.name + each.arguments + (f" {_inputs(each.children)}" if each.children else "")
        for each in inputs
    )
    return f"{{ {' '.join(dict.fromkeys(printed))} }}"


def _reason(reason: Reason) -> PlanNode:
    return {
        "path": list(reason.path),
        "field": reason.coordinate,
        "why": reason.why,
        "others": list(reason.others),
        "dead_ends": dict(reason.dead_ends),
    }

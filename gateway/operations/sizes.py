"""This module estimates the bytes that cached operations and plans take, as measured with tracemalloc."""

from __future__ import annotations

import sys

from plait.gateway.operations.operation import Operation, Variant
from plait.planner.plan import Field, Plan, outputs_of


def operation_size(operation: Operation) -> int:
    size = 2_000 + sys.getsizeof(operation.text) + 550 * len(operation.variables.names)
    return size + operation.cost.size if operation.cost else size


def plan_size(operation: Operation, variant: Variant, plan: Plan) -> int:
    """Estimate the size of a plan together with its executor, which holds each field's text twice more."""
    size = 1_000 + sys.getsizeof(operation.text) + len(repr(variant)) + sum(map(len, plan.introspection))
    size += 2_000 * len(plan.steps) + 200 * len(plan.variables) + 500 * len(outputs_of(plan))
    texts = (len(field.key) + len(field.arguments) + len(field.directives) for field in _fields_of(plan))
    return size + sum(250 + 2 * length for length in texts)


def _fields_of(plan: Plan) -> list[Field]:
    fields = [field for step in plan.steps for field in step.selections]
    seen = set()
    for field in fields:
        if field.selections and id(field.selections) not in seen:
            seen.add(id(field.selections))
            fields += field.selections
    return fields

"""This module reads the values of arguments, for what they cost and for the sizes that they give to lists."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from graphql import (
    BooleanValueNode,
    FloatValueNode,
    IntValueNode,
    ListValueNode,
    NullValueNode,
    ObjectValueNode,
    ValueNode,
    VariableNode,
)

from plait.gateway.messages import JsonObject
from plait.schemas.cost_rules import InputRule

# No figure grows past this one, which is the largest that every reader of JSON holds exactly.
CEILING = 2**53 - 1

InputTypes = Mapping[str, Mapping[str, InputRule]]


class Variable(NamedTuple):
    """A variable stands in a literal value for what each request will give."""

    name: str


class VariableUse(NamedTuple):
    """A variable use is a variable in the place of an input that has this `type` and this `weight`."""

    name: str
    type: str
    weight: int | None


def literal_value(node: ValueNode) -> Any:
    """Returns as much of a literal as its cost depends on. The text of a string or an enum is left out."""
    match node:
        case VariableNode():
            return Variable(node.name.value)
        case ListValueNode():
            return list(map(literal_value, node.values or ()))
        case ObjectValueNode():
            return {field.name.value: literal_value(field.value) for field in node.fields or ()}
        case IntValueNode() | FloatValueNode():
            return float(node.value)
        case BooleanValueNode():
            return node.value
    return None if isinstance(node, NullValueNode) else ""


def input_cost(value: Any, rule: InputRule | VariableUse, types: InputTypes, uses: list[VariableUse]) -> int:
    """Returns the cost of a value without its variables, and adds to `uses` those that can cost anything."""
    fields = types.get(rule.type)
    if value is None or (fields is None and not rule.weight):
        return 0
    if type(value) is Variable:
        uses.append(VariableUse(value.name, rule.type, rule.weight))
        return 0
    cost = rule.weight or 0
    if isinstance(value, list | tuple):
        for item in value:
            cost += input_cost(item, rule, types, uses)
    elif fields is not None:
        cost = 1 if rule.weight is None else rule.weight
        for name, item in value.items():
            cost += input_cost(item, fields[name], types, uses)
    return cost


@dataclass(frozen=True, slots=True)
class VariableSlice:
    """This is a slicing argument that depends on a variable, which fills the first input of `path`."""

    name: str
    path: tuple[InputRule, ...]

    def size(self, values: JsonObject) -> int | None:
        given = {self.path[0].name: values[self.name]} if self.name in values else {}
        size = slice_size(given, self.path)
        assert not isinstance(size, VariableSlice)
        return size


def slice_size(value: Any, path: tuple[InputRule, ...]) -> int | VariableSlice | None:
    """Returns the size that a slicing argument gives: None if it is absent, and -1 if it is no size."""
    for index, rule in enumerate(path):
        value = value.get(rule.name, rule.default) if isinstance(value, dict) else None
        if type(value) is Variable:
            return VariableSlice(value.name, path[index:])
    if value is None:
        return None
    if path[-1].is_list:
        return len(value) if isinstance(value, list | tuple) else 1
    return math.ceil(min(value, CEILING)) if isinstance(value, int | float) and value >= 0 else -1

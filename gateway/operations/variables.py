"""This module checks a request's variables. It converts none, as subgraphs get the client's own values."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from graphql import (
    BooleanValueNode,
    GraphQLEnumType,
    GraphQLInputObjectType,
    GraphQLList,
    GraphQLNonNull,
    GraphQLSchema,
    NonNullTypeNode,
    OperationDefinitionNode,
    StringValueNode,
    VariableDefinitionNode,
    get_variable_values,
    is_required_input_field,
    type_from_ast,
)
from graphql.language.parser import MAX_NESTING_DEPTH

from plait.executor.codec import ExactFloat
from plait.executor.shaping.leaves import MAX_INT, MIN_INT
from plait.gateway.messages import JsonObject
from plait.gateway.operations.documents import refusal

_Check = Callable[[Any], bool]

# Checking this many JSON values takes so little time that it is done on the event loop.
QUICKLY_CHECKED = 1_000

_NUMBERS = (int, float, ExactFloat)
_SCALARS: dict[str, _Check] = {
    "String": lambda value: type(value) is str,
    "Boolean": lambda value: type(value) is bool,
    "ID": lambda value: type(value) in (str, int),
    "Int": lambda value: type(value) in _NUMBERS and MIN_INT <= value <= MAX_INT and value % 1 == 0,
    # graphql-core alone refuses an integer that a float would round; other servers take it.
    "Float": lambda value: type(value) in _NUMBERS and abs(value) <= 1.7976931348623157e308,
}


class Variables:
    """These are the variables that one operation declares, with a quick check that touches no AST."""

    def __init__(self, checks: InputChecks, operation: OperationDefinitionNode) -> None:
        nodes = {node.variable.name.value: node for node in operation.variable_definitions or ()}
        self._checks = [
            (name, checks.of(type_from_ast(checks.schema, node.type)), bool(node.default_value))
            for name, node in nodes.items()
        ]
        # Only conditions need their defaults here, and a condition is a Boolean or a label.
        self.defaults = {
            name: node.default_value.value
            for name, node in nodes.items()
            if isinstance(node.default_value, BooleanValueNode | StringValueNode)
        }
        self.names = frozenset(nodes)
        self.required = {
            name
            for name, node in nodes.items()
            if isinstance(node.type, NonNullTypeNode) and not node.default_value
        }

    def are_plainly_valid(self, values: JsonObject) -> bool:
        """Whether the values are valid, and few enough to be checked on the event loop."""
        return not self._checks or (is_within(values, QUICKLY_CHECKED) and not self.doubtful(values))

    def doubtful(self, values: JsonObject) -> list[str]:
        """The variables that graphql-core must judge."""
        try:
            return [
                name
                for name, check, has_default in self._checks
                if not check(values.get(name)) and not (has_default and name not in values)
            ]
        except RecursionError:
            return list(self.names)


class InputChecks:
    """This class makes a check for each input type, which agrees with graphql-core but gives no reasons."""

    def __init__(self, schema: GraphQLSchema) -> None:
        self.schema = schema
        self._objects: dict[str, dict[str, _Check]] = {}

    def of(self, type_: Any) -> _Check:
        check = self._of_value(type_.of_type if isinstance(type_, GraphQLNonNull) else type_)
        if isinstance(type_, GraphQLNonNull):
            return lambda value: value is not None and check(value)
        return lambda value: value is None or check(value)

    def _of_value(self, type_: Any) -> _Check:
        if isinstance(type_, GraphQLList):
            item = self.of(type_.of_type)
            return lambda value: all(map(item, value)) if type(value) is list else item(value)
        if isinstance(type_, GraphQLEnumType):
            return lambda value: type(value) is str and value in type_.values
        if isinstance(type_, GraphQLInputObjectType):
            required = {name for name, field in type_.fields.items() if is_required_input_field(field)}
            return lambda value: self._accepts_object(type_, required, value)
        return _SCALARS.get(type_.name, lambda _: True)

    def _accepts_object(self, type_: GraphQLInputObjectType, required: set[str], value: Any) -> bool:
        if type(value) is not dict or not required <= value.keys():
            return False
        if type_.is_one_of and (len(value) != 1 or None in value.values()):
            return False
        # Input types can hold each other, so their fields' checks are made on first use.
        if type_.name not in self._objects:
            self._objects[type_.name] = {name: self.of(field.type) for name, field in type_.fields.items()}
        fields = self._objects[type_.name]
        return all(name in fields and fields[name](each) for name, each in value.items())


def is_within(values: JsonObject, most: int) -> bool:
    """Whether there are at `most` this many values in all, and none is nested too deeply to be sent on."""
    level: list[Any] = [values]
    for _ in range(MAX_NESTING_DEPTH):
        below = []
        for container in level:
            if (most := most - len(container)) < 0:
                return False
            for value in container.values() if type(container) is dict else container:
                if type(value) is dict or type(value) is list:
                    below.append(value)
        if not (level := below):
            return True
    return False


def check_variables(
    schema: GraphQLSchema, definitions: list[VariableDefinitionNode], values: JsonObject, introspection: bool
) -> None:
    """Let graphql-core judge values that are not plainly valid, and refuse them with its messages."""
    result = get_variable_values(
        schema, definitions, values, max_errors=20, hide_suggestions=not introspection
    )
    if isinstance(result, list):
        raise refusal(result, "BAD_USER_INPUT")

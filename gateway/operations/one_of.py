"""This module holds the validation rule that a variable in a `@oneOf` input must be non-null."""

from __future__ import annotations

from typing import Any

from graphql import (
    DocumentNode,
    GraphQLError,
    GraphQLInputObjectType,
    NonNullTypeNode,
    ObjectValueNode,
    OperationDefinitionNode,
    ValidationContext,
    ValidationRule,
    VariableNode,
    get_named_type,
)

from plait.schemas.literals import print_type


class OneOfVariablesRule(ValidationRule):
    """This rule covers positions of type `By!` or `[By]`, since graphql-core checks only the bare `By`."""

    def __init__(self, context: ValidationContext) -> None:
        super().__init__(context)
        # This holds the input type that each such variable stands in, by the identity of its node.
        self._inputs: dict[int, str] = {}

    def enter_object_value(self, node: ObjectValueNode, *_: Any) -> None:
        position = self.context.get_input_type()
        named = get_named_type(position)
        if isinstance(named, GraphQLInputObjectType) and named.is_one_of and named is not position:
            for field in node.fields:
                if isinstance(field.value, VariableNode):
                    self._inputs[id(field.value)] = named.name

    def leave_document(self, node: DocumentNode, *_: Any) -> None:
        for definition in node.definitions if self._inputs else ():
            if isinstance(definition, OperationDefinitionNode):
                self._check(definition)

    def _check(self, operation: OperationDefinitionNode) -> None:
        declared = {each.variable.name.value: each for each in operation.variable_definitions or ()}
        for usage in self.context.get_recursive_variable_usages(operation):
            name, input_name = usage.node.name.value, self._inputs.get(id(usage.node))
            if input_name and name in declared and not isinstance(declared[name].type, NonNullTypeNode):
                message = (
                    f"Variable '${name}' is of type '{print_type(declared[name].type)}' "
                    f"but must be non-nullable to be used for OneOf Input Object '{input_name}'."
                )
                self.report_error(GraphQLError(message, [declared[name], usage.node]))

"""This module tells in one quick walk that a document is valid, which graphql-core takes far longer to do.

The walk gives no reasons. It gives up on anything that is wrong or rare, such as a variable in a `@oneOf`
input, and graphql-core's `validate` then has the last word and writes the messages.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import graphql
from graphql import (
    ArgumentNode,
    DirectiveLocation,
    DocumentNode,
    FieldNode,
    FragmentDefinitionNode,
    GraphQLInputObjectType,
    GraphQLList,
    GraphQLSchema,
    InlineFragmentNode,
    ListValueNode,
    ObjectValueNode,
    OperationDefinitionNode,
    SelectionSetNode,
    ValueNode,
    VariableNode,
    do_types_overlap,
    get_named_type,
    get_nullable_type,
    is_composite_type,
    is_input_type,
    is_required_argument,
    type_from_ast,
    validate,
    validate_input_literal,
)
from graphql.validation import (
    DeferStreamDirectiveLabel,
    DeferStreamDirectiveOnRootField,
    DeferStreamDirectiveOnValidOperationsRule,
    StreamDirectiveOnListField,
)
from graphql.validation.rules.variables_in_allowed_position import allowed_variable_usage
from msgspec import Struct, field

from plait.gateway.operations.one_of import OneOfVariablesRule
from plait.planner.operations import fragments_of

# `overlapping_fields.py` stands in for the rule that is left out.
RULES = [
    *(rule for rule in graphql.specified_rules if rule is not graphql.OverlappingFieldsCanBeMergedRule),
    OneOfVariablesRule,
]

# The walk leaves these rules to graphql-core, and runs them only if the document has what they are about.
_RULES_ON_DEMAND = [
    graphql.SingleFieldSubscriptionsRule,
    graphql.MaxIntrospectionDepthRule,
    DeferStreamDirectiveLabel,
    DeferStreamDirectiveOnRootField,
    DeferStreamDirectiveOnValidOperationsRule,
    StreamDirectiveOnListField,
]

# Each operation is checked against all its fragments, and only graphql-core puts a bound on that work.
_MAX_OPERATIONS = 16


class _DoubtError(Exception):
    """This error says that the document may be invalid."""


class _Uses(Struct):
    """These are the fragments that a definition spreads, and its variables with the types they must fit."""

    fragments: set[str] = field(default_factory=set)
    variables: set[tuple[str, Any]] = field(default_factory=set)


class QuickValidator:
    """A quick validator walks one document. It notes each field node in `fields`, with its type."""

    def __init__(self, schema: GraphQLSchema, document: DocumentNode) -> None:
        self._schema = schema
        self._document = document
        self._fragments = fragments_of(document)
        self._walked: dict[str, _Uses] = {}
        self._walking: set[str] = set()
        self._needs_more_rules = False
        self.fields: list[tuple[FieldNode, Any]] = []

    def keeps_rules(self) -> bool:
        """True only for a document that keeps all of `RULES`. False says nothing."""
        try:
            self._definitions()
        except (_DoubtError, RecursionError):
            return False
        return not (self._needs_more_rules and validate(self._schema, self._document, _RULES_ON_DEMAND, 1))

    def _definitions(self) -> None:
        definitions = self._document.definitions
        operations = [node for node in definitions if isinstance(node, OperationDefinitionNode)]
        names = {node.name.value for node in operations if node.name}
        _require(len(operations) == 1 or len(names) == len(operations) <= _MAX_OPERATIONS)
        _require(len(operations) + len(self._fragments) == len(definitions))
        for node in operations:
            self._operation(node)
        _require(len(self._walked) == len(self._fragments))

    def _operation(self, node: OperationDefinitionNode) -> None:
        root, uses = self._schema.get_root_type(node.operation), _Uses()
        _require(root)
        self._needs_more_rules |= node.operation.value == "subscription"
        self._directives(node, DirectiveLocation[node.operation.name], uses)
        self._selection_set(node.selection_set, root, uses)
        declared = self._declared_variables(node)
        used = self._used_variables(uses)
        _require(declared.keys() == {name for name, _ in used})
        for name, expected in used:
            type_, default = declared[name]
            _require(allowed_variable_usage(self._schema, type_, default, expected, graphql.Undefined))

    def _declared_variables(self, operation: OperationDefinitionNode) -> dict[str, tuple[Any, Any]]:
        """Check the operation's variable definitions, and return each one's type and default."""
        declared = {}
        for node in operation.variable_definitions or ():
            name, type_ = node.variable.name.value, type_from_ast(self._schema, node.type)
            _require(name not in declared and is_input_type(type_) and not node.directives)
            if node.default_value:
                _check_value(node.default_value, type_, _Uses())
            declared[name] = type_, node.default_value
        return declared

    def _used_variables(self, uses: _Uses) -> set[tuple[str, Any]]:
        """The variables that a definition uses, by itself or through fragments at any depth."""
        variables: set[tuple[str, Any]] = set()
        seen: set[str] = set()
        pending = [uses]
        for each in pending:
            variables |= each.variables
            pending += (self._walked[name] for name in each.fragments - seen)
            seen |= each.fragments
        return variables

    def _selection_set(self, selection_set: SelectionSetNode, parent: Any, uses: _Uses) -> None:
        node: Any
        for node in selection_set.selections:
            if isinstance(node, FieldNode):
                self._field(node, parent, uses)
            elif isinstance(node, InlineFragmentNode):
                self._directives(node, DirectiveLocation.INLINE_FRAGMENT, uses)
                self._selection_set(node.selection_set, self._type_condition(node, parent), uses)
            else:
                self._directives(node, DirectiveLocation.FRAGMENT_SPREAD, uses)
                self._spread(node.name.value, parent)
                uses.fragments.add(node.name.value)

    def _field(self, node: FieldNode, parent: Any, uses: _Uses) -> None:
        definition = self._schema.get_field(parent, node.name.value)
        if definition is None:
            raise _DoubtError
        self.fields.append((node, definition.type))
        self._needs_more_rules |= node.name.value in ("__schema", "__type")
        if node.arguments or definition.args:
            _check_arguments(node.arguments or (), definition.args, uses)
        if node.directives:
            self._directives(node, DirectiveLocation.FIELD, uses)
        type_ = get_named_type(definition.type)
        _require(is_composite_type(type_) == (node.selection_set is not None))
        if node.selection_set:
            self._selection_set(node.selection_set, type_, uses)

    def _spread(self, name: str, parent: Any) -> None:
        _require(name in self._fragments and name not in self._walking)
        fragment = self._fragments[name]
        type_ = self._type_condition(fragment, parent)
        if name not in self._walked:
            uses = self._walked[name] = _Uses()
            self._walking.add(name)
            self._directives(fragment, DirectiveLocation.FRAGMENT_DEFINITION, uses)
            self._selection_set(fragment.selection_set, type_, uses)
            self._walking.remove(name)

    def _type_condition(self, fragment: InlineFragmentNode | FragmentDefinitionNode, parent: Any) -> Any:
        """Return the type that a fragment selects on, which must overlap with the `parent` type."""
        condition = fragment.type_condition
        type_: Any = self._schema.get_type(condition.name.value) if condition else parent
        _require(
            type_ is parent or (is_composite_type(type_) and do_types_overlap(self._schema, type_, parent))
        )
        return type_

    def _directives(self, node: Any, location: DirectiveLocation, uses: _Uses) -> None:
        seen = set()
        for directive in node.directives or ():
            name = directive.name.value
            definition = self._schema.get_directive(name)
            if definition is None:
                raise _DoubtError
            _require(location in definition.locations and (definition.is_repeatable or name not in seen))
            _check_arguments(directive.arguments or (), definition.args, uses)
            self._needs_more_rules |= name in ("defer", "stream")
            seen.add(name)


def _check_arguments(nodes: Sequence[ArgumentNode], definitions: Mapping[str, Any], uses: _Uses) -> None:
    given = {node.name.value: node.value for node in nodes}
    _require(len(given) == len(nodes) and given.keys() <= definitions.keys())
    for name, definition in definitions.items():
        if name in given:
            _check_value(given[name], _expected_type(definition, given[name]), uses)
        else:
            _require(not is_required_argument(definition))


def _check_value(node: ValueNode, type_: Any, uses: _Uses) -> None:
    if not isinstance(node, VariableNode):
        validate_input_literal(node, type_, lambda *_: _require(False), hide_suggestions=True)
    _check_inside(node, type_, uses)


def _check_inside(node: ValueNode, type_: Any, uses: _Uses) -> None:
    """Note the variables in a value, and refuse an object that has a field twice.

    `type_` is None where a variable is left to graphql-core: in a custom scalar or a `@oneOf` input.
    """
    if isinstance(node, VariableNode):
        _require(type_)
        uses.variables.add((node.name.value, type_))
    elif isinstance(node, ListValueNode):
        list_type = get_nullable_type(type_)
        for item in node.values:
            _check_inside(item, list_type.of_type if isinstance(list_type, GraphQLList) else None, uses)
    elif isinstance(node, ObjectValueNode):
        named = get_named_type(type_)
        definitions = (
            named.fields if isinstance(named, GraphQLInputObjectType) and not named.is_one_of else {}
        )
        _require(len({each.name.value for each in node.fields}) == len(node.fields))
        for each in node.fields:
            definition = definitions.get(each.name.value)
            _check_inside(each.value, definition and _expected_type(definition, each.value), uses)


def _expected_type(definition: Any, value: ValueNode) -> Any:
    """The type of an argument or input field. If that has a default, a nullable variable may stand for it."""
    if isinstance(value, VariableNode) and not is_required_argument(definition):
        return get_nullable_type(definition.type)
    return definition.type


def _require(condition: object) -> None:
    if not condition:
        raise _DoubtError

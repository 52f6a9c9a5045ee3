"""This module turns an operation as it stands in a client's source into the one that the client sends."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from graphql import (
    REMOVE,
    ArgumentNode,
    DirectiveNode,
    DocumentNode,
    FieldNode,
    FragmentDefinitionNode,
    FragmentSpreadNode,
    GraphQLSchema,
    InlineFragmentNode,
    NameNode,
    Node,
    NullValueNode,
    ObjectFieldNode,
    OperationDefinitionNode,
    SelectionSetNode,
    ValueNode,
    VariableDefinitionNode,
    VariableNode,
    Visitor,
    parse_type,
    separate_operations,
    visit,
)

_APOLLO = ("client", "connection", "export", "nonreactive", "unmask")
_RELAY = (
    *("arguments", "argumentDefinitions", "refetchable", "relay", "inline", "no_inline", "alias"),
    *("required", "catch", "throwOnFieldError", "waterfall", "updatable", "assignable"),
    *("appendEdge", "prependEdge", "appendNode", "prependNode", "deleteEdge", "deleteRecord"),
    *("preloadable", "raw_response_type", "relay_test_operation", "dangerously_unaliased_fixme"),
)
_TYPENAME = FieldNode(name=NameNode(value="__typename"))


def with_fragments(
    operation: OperationDefinitionNode, fragments: Collection[FragmentDefinitionNode]
) -> DocumentNode:
    """Returns a document of one operation and the fragments that it uses."""
    (document,) = separate_operations(DocumentNode(definitions=(operation, *fragments))).values()
    return document


def as_sent(document: DocumentNode, schema: GraphQLSchema) -> DocumentNode | None:
    """Returns a document of one operation as Apollo Client, Relay or urql sends it, or None if they do not.

    A directive that the schema defines is meant for the server, so it stays.
    """
    (written,) = (node for node in document.definitions if isinstance(node, OperationDefinitionNode))
    fragments = {n.name.value: n for n in document.definitions if isinstance(n, FragmentDefinitionNode)}
    stripper = _Stripper(schema, fragments)
    operation = visit(written, stripper)
    is_local = any(each is _TYPENAME for each in operation.selection_set.selections)
    if is_local or stripper.find(written, "updatable"):
        return None
    kept = [visit(fragment, stripper) for fragment in fragments.values()]
    # A variable that the source never uses is still a mistake, so only those that lost their use go.
    unused = _variables_in(document) - _variables_in(with_fragments(operation, kept))
    declared = (*(operation.variable_definitions or ()), *stripper.provided.values())
    variables = tuple(each for each in declared if each.variable.name.value not in unused)
    return with_fragments(replace(operation, variable_definitions=variables), kept)


class _Stripper(Visitor):
    """This visitor removes clients' directives and local fields, and applies Relay's fragment arguments."""

    def __init__(self, schema: GraphQLSchema, fragments: Mapping[str, FragmentDefinitionNode]) -> None:
        super().__init__()
        self.provided: dict[str, VariableDefinitionNode] = {}
        self._schema = schema
        self._fragments = fragments
        self._inlining: set[str] = set()

    def find(self, node: Any, name: str) -> DirectiveNode | None:
        if self._schema.get_directive(name):
            return None
        return next((each for each in node.directives or () if each.name.value == name), None)

    def enter_directive(self, node: DirectiveNode, *_: Any) -> Any:
        name = node.name.value
        # urql keeps to itself every directive that begins with an underscore.
        is_clients = name in _APOLLO or name in _RELAY or name.startswith("_")
        return REMOVE if is_clients and not self._schema.get_directive(name) else None

    def enter_field(self, node: FieldNode, *_: Any) -> Any:
        # `__id` is the id of a record in Relay's store.
        return REMOVE if node.name.value == "__id" or self.find(node, "client") else None

    def enter_inline_fragment(self, node: InlineFragmentNode, *_: Any) -> Any:
        return REMOVE if self.find(node, "client") else None

    def enter_fragment_spread(self, node: FragmentSpreadNode, *_: Any) -> Any:
        fragment = self._fragments.get(node.name.value)
        return REMOVE if self.find(node, "client") or (fragment and self.find(fragment, "client")) else None

    def leave_fragment_spread(self, node: FragmentSpreadNode, key: int, parent: Any, *_: Any) -> Any:
        name = node.name.value
        fragment = self._fragments.get(name)
        definitions = fragment and self.find(fragment, "argumentDefinitions")
        # The spread that closes a cycle stays, for validation to report.
        if not fragment or not definitions or name in self._inlining:
            return None
        # The parent still holds the spread as it was written, with its `@arguments`.
        values = self._argument_values(name, definitions, self.find(parent[key], "arguments"))
        self._inlining.add(name)
        selections = visit(visit(fragment.selection_set, _Substituter(values)), self)
        self._inlining.remove(name)
        return InlineFragmentNode(
            type_condition=fragment.type_condition, directives=node.directives, selection_set=selections
        )

    def enter_selection_set(self, node: SelectionSetNode, *_: Any) -> Any:
        # One that was written empty is a mistake, and stays one.
        return None if node.selections else self.SKIP

    def leave_selection_set(self, node: SelectionSetNode, *_: Any) -> Any:
        # Clients ask for `__typename` everywhere, so a field whose selections are all local is still sent.
        return None if node.selections else replace(node, selections=(_TYPENAME,))

    def _argument_values(
        self, fragment: str, definitions: DirectiveNode, given: DirectiveNode | None
    ) -> dict[str, ValueNode | None]:
        values: dict[str, ValueNode | None] = {}
        for definition in definitions.arguments or ():
            name = definition.name.value
            keys = {each.name.value: each.value for each in getattr(definition.value, "fields", None) or ()}
            values[name] = keys.get("defaultValue")
            if "provider" in keys and "type" in keys:
                values[name] = variable = VariableNode(name=NameNode(value=f"provided_{fragment}_{name}"))
                type_ = parse_type(str(getattr(keys["type"], "value", "")), no_location=True)
                self.provided[variable.name.value] = VariableDefinitionNode(variable=variable, type=type_)
        return values | {each.name.value: each.value for each in (given and given.arguments) or ()}


class _Substituter(Visitor):
    """This visitor puts values in the place of a fragment's own variables. None stands for no value."""

    def __init__(self, values: Mapping[str, ValueNode | None]) -> None:
        super().__init__()
        self._values = values

    def enter_argument(self, node: ArgumentNode | ObjectFieldNode, *_: Any) -> Any:
        is_unset = isinstance(node.value, VariableNode) and not self._values.get(node.value.name.value, True)
        return REMOVE if is_unset else None

    enter_object_field = enter_argument

    def leave_variable(self, node: VariableNode, *_: Any) -> Any:
        return self._values.get(node.name.value, node) or NullValueNode()


def _variables_in(document: Node) -> set[str]:
    names = set()

    class Collector(Visitor):
        def enter_variable_definition(self, *_: Any) -> Any:
            return self.SKIP

        def enter_variable(self, node: VariableNode, *_: Any) -> None:
            names.add(node.name.value)

    visit(document, Collector())
    return names

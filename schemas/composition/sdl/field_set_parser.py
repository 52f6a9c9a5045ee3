"""This module parses and checks the selections that directives such as `@key` hold as text."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from graphql import (
    FieldNode,
    GraphQLSyntaxError,
    InlineFragmentNode,
    OperationDefinitionNode,
    SelectionNode,
    SelectionSetNode,
    parse,
)

from plait.schemas.composition.problems import did_you_mean
from plait.schemas.composition.sdl.model import COMPOSITE, Kind, Member, Schema, TypeDef
from plait.schemas.composition.sdl.values import fits, print_value, read_value


@dataclass(frozen=True, slots=True)
class Pick:
    """A pick is one field or fragment of a field set, at any depth, looked up in the schema.

    `field` and `target` are None where the schema has no such field or type.
    """

    node: SelectionNode
    parent: TypeDef
    field: Member | None
    target: TypeDef | None  # This is the field's type, or the fragment's type condition.
    outer: Pick | None

    def enclosing(self) -> Iterator[Pick]:
        if self.outer:
            yield self.outer
            yield from self.outer.enclosing()


@lru_cache(maxsize=4096)
def parse_field_set(text: str) -> SelectionSetNode | str:
    """Returns the selections, or else the reason why the text holds none."""
    try:
        first, *rest = parse(f"{{{without_braces(text)}}}", no_location=True).definitions
    except GraphQLSyntaxError as error:
        return f"it does not parse ({error.message.removeprefix('Syntax Error: ').rstrip('.')})"
    if rest or not isinstance(first, OperationDefinitionNode):
        return "its braces do not match"
    return first.selection_set if first.selection_set.selections else "it selects nothing"


def without_braces(text: str) -> str:
    """Returns a field set without the braces that may be written around it."""
    bare = text.strip()
    return bare[1:-1].strip() if bare.startswith("{") and bare.endswith("}") else text


def picks(schema: Schema, parent: TypeDef | None, text: Any) -> list[Pick]:
    """Returns every selection of a field set, outermost first. One that cannot be read has none."""
    selections = parse_field_set(text) if isinstance(text, str) else None
    if parent is None or parent.kind not in COMPOSITE or not isinstance(selections, SelectionSetNode):
        return []
    return list(_walk(schema, parent, selections, None))


def with_implementations(schema: Schema, pick: Pick) -> list[Member]:
    """Returns the picked field and, for an interface's field, those that implement it."""
    if pick.field is None:
        return []
    types = schema.possible_types(pick.parent) if pick.parent.kind is Kind.INTERFACE else []
    return [pick.field, *filter(None, (type_.members.get(pick.field.name) for type_ in types))]


def field_set_faults(schema: Schema, parent: TypeDef, text: str) -> Iterator[str]:
    """Yields each way in which the text is no valid selection on `parent`, as a sentence or two."""
    if isinstance(reason := parse_field_set(text), str):
        yield f'{reason}. Write a selection, such as "id owner {{ id }}".'
    for pick in picks(schema, parent, text):
        for directive in pick.node.directives or ():
            if directive.name.value not in schema.directives:
                yield f"@{directive.name.value} is not defined. Remove it."
        if isinstance(pick.node, FieldNode):
            yield from _field_faults(schema, pick, pick.node)
        elif not isinstance(pick.node, InlineFragmentNode):
            yield "it spreads a named fragment. Write `... on Type { field }`."
        elif pick.target is None or pick.target.kind not in COMPOSITE:
            name = pick.node.type_condition.name.value if pick.node.type_condition else ""
            yield f"{name} is no object, interface or union here.{did_you_mean(name, schema.types)}"
        elif not pick.node.selection_set.selections:
            yield f"the fragment on {pick.target} selects nothing. Select a field in it."


def _walk(
    schema: Schema, parent: TypeDef, selections: SelectionSetNode, outer: Pick | None
) -> Iterator[Pick]:
    for node in selections.selections:
        field = target = None
        if isinstance(node, FieldNode):
            name = node.name.value
            typename = Member(name=name, parent=parent, type="String!") if name == "__typename" else None
            field = parent.members.get(name, typename)
            target = schema.types.get(field.named_type) if field else None
        elif isinstance(node, InlineFragmentNode):
            target = schema.types.get(node.type_condition.name.value) if node.type_condition else parent
        pick = Pick(node, parent, field, target, outer)
        yield pick
        if target and target.kind in COMPOSITE and (inner := getattr(node, "selection_set", None)):
            yield from _walk(schema, target, inner, pick)


def _field_faults(schema: Schema, pick: Pick, node: FieldNode) -> Iterator[str]:
    field, name = pick.field, node.name.value
    if field is None:
        remedy = " Declare it, with @external if another subgraph resolves it."
        yield f"{pick.parent} has no field {name}.{did_you_mean(name, pick.parent.members) or remedy}"
        return
    if node.alias:
        yield f"it gives {field} an alias. Remove `{node.alias.value}:`."
    if pick.target and pick.target.kind in COMPOSITE:
        if not (node.selection_set and node.selection_set.selections):
            yield f"{field} returns {field.type}. Select some of its fields."
    elif node.selection_set:
        yield f"{field} returns {field.type}, which has no fields. Remove the braces after it."
    given = {argument.name.value: read_value(argument.value) for argument in node.arguments or ()}
    for key, value in given.items():
        if key not in field.members:
            yield f"{field} has no argument {key}.{did_you_mean(key, field.members) or ' Remove it.'}"
        elif not fits(value, field.members[key].type, schema):
            yield f"{field.members[key]} takes {field.members[key].type}, not {print_value(value)}."
    for argument in field.members.values():
        if argument.required and argument.name not in given and not argument.first("fromContext"):
            yield f"{argument} is required. Give it a value."

"""This module checks a subgraph's uses of `@context` and `@fromContext`."""

from __future__ import annotations

import re
from collections.abc import Iterator

from graphql import InlineFragmentNode, Undefined

from plait.schemas.composition.problems import Problem, problem
from plait.schemas.composition.sdl.field_set_parser import Pick, field_set_faults, picks
from plait.schemas.composition.sdl.model import COMPOSITE, Kind, Member, Schema, TypeDef
from plait.schemas.composition.sdl.values import print_value
from plait.schemas.composition.subgraphs.contexts import context_types, split_context
from plait.schemas.composition.subgraphs.subgraph import Subgraph, is_resolvable


def context_names_are_plain(subgraph: Subgraph) -> Iterator[Problem]:
    for use, _ in subgraph.applied("context"):
        name = use.arguments.get("name")
        if not re.fullmatch("[A-Za-z][A-Za-z0-9]*", str(name)):
            message = f"The context name {print_value(name)} should be a letter, then letters and digits."
            yield problem("CONTEXT_NAME_INVALID", message, use)


def contextual_arguments_are_on_entities(subgraph: Subgraph) -> Iterator[Problem]:
    schema = subgraph.schema
    for use, argument in subgraph.applied_to_members("fromContext"):
        field = argument.parent
        type_ = field.parent if isinstance(field, Member) else None
        if not isinstance(type_, TypeDef) or type_.kind is not Kind.OBJECT:
            message = f"{argument} cannot come from a context. Only the arguments of an object's fields can."
            yield problem("CONTEXT_NOT_SET", message, use)
            continue
        for promised in filter(None, (schema.member(name, field.name) for name in type_.interfaces)):
            message = (
                f"{argument} cannot come from a context, as the field implements {promised}. Use another."
            )
            yield problem("CONTEXT_NOT_SET", message, use)
        if argument.default is not Undefined:
            yield problem("CONTEXT_NOT_SET", f"{argument} comes from a context. Remove its default.", use)
        if not any(map(is_resolvable, type_.all("key"))):
            message = f"{argument} comes from a context, so {type_} needs a resolvable @key. Add one."
            yield problem("CONTEXT_NO_RESOLVABLE_KEY", message, use)


def contextual_arguments_select_one_value(subgraph: Subgraph) -> Iterator[Problem]:
    for use, argument in subgraph.applied_to_members("fromContext"):
        context, selection = split_context(use)
        if not context:
            message = f'{argument} names no context. Write @{use.name}(field: "$name {{ field }}").'
            yield problem("NO_CONTEXT_IN_SELECTION", message, use)
        elif not (types := context_types(subgraph.schema, context)):
            message = f'{argument} reads ${context}, which nothing sets. Add @context(name: "{context}").'
            yield problem("CONTEXT_NOT_SET", message, use)
        else:
            for fault in _selection_faults(subgraph.schema, types, selection, argument):
                yield problem("CONTEXT_INVALID_SELECTION", f"{argument} reads ${context}, but {fault}", use)


def _selection_faults(schema: Schema, types: list[TypeDef], text: str, argument: Member) -> Iterator[str]:
    if faults := [fault for type_ in types for fault in field_set_faults(schema, type_, text)]:
        yield from faults
        return
    possible = {one for type_ in types for one in schema.possible_types(type_)}
    for type_ in types:
        selected = picks(schema, type_, text)
        top = [pick for pick in selected if pick.outer is None]
        if any(pick.node.directives for pick in selected):
            yield "its selection has directives. Remove them."
        if any(pick.field and pick.parent.first("interfaceObject") for pick in selected):
            yield "it selects from an @interfaceObject. Select from another type."
        if len(top) > 1 or not top[0].field:
            yield from _fragment_faults(top, possible)
            top = [pick for pick in top if pick.target in schema.possible_types(type_)]
            if not top:
                yield f"none of its fragments applies to {type_}. Add one that does."
        for pick in top:
            found = _value_type(pick, selected)
            if found != argument.type:
                yield f"it selects {found or 'no single value'} for {argument.type}. {_TYPE_REMEDY}"


_TYPE_REMEDY = "Select one value, and give the argument its type, without any `!`."


def _fragment_faults(top: list[Pick], possible: set[TypeDef]) -> Iterator[str]:
    conditions = {
        pick.target for pick in top if isinstance(pick.node, InlineFragmentNode) and pick.node.type_condition
    }
    if len(conditions) < len(top):
        yield "it could select several values. Select one field, or one fragment for each object type."
    for pick in top:
        if pick.target in conditions and pick.target not in possible:
            yield f"its fragment on {pick.target} is on no object type that sets the context. Remove it."


def _value_type(pick: Pick, selected: list[Pick]) -> str | None:
    """Returns the type of the value that a selection leads to.

    An ancestor may be missing, so it is nullable.
    """
    if pick.target and pick.target.kind in COMPOSITE:
        inner = {_value_type(one, selected) if one.field else None for one in selected if one.outer is pick}
        found = inner.pop() if len(inner) == 1 else None
    else:
        found = str(pick.target)
    depth = pick.field.type.count("[") if pick.field else 0
    return found and "[" * depth + found + "]" * depth


RULES = (context_names_are_plain, contextual_arguments_are_on_entities, contextual_arguments_select_one_value)

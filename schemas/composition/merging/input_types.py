"""This module merges arguments, input objects and enums. An input keeps only what every subgraph accepts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from graphql import Undefined

from plait.schemas.composition.merging.directives import merge_annotations
from plait.schemas.composition.merging.merge import (
    Merge,
    add_member,
    disagreement,
    members_by_name,
    merged_description,
)
from plait.schemas.composition.problems import subgraphs_of
from plait.schemas.composition.sdl.model import EXECUTABLE_LOCATIONS, DirectiveDef, Element, Member, TypeDef
from plait.schemas.composition.sdl.values import as_floats, print_value
from plait.schemas.composition.specs import ONE_OF


def merge_arguments(merge: Merge, owner: Element, sources: Sequence[Element]) -> None:
    for name, arguments in members_by_name(sources).items():
        if any(argument.first("fromContext") for argument in arguments):
            _check_contextual(merge, arguments)
        elif len(arguments) == len(sources):
            _merge_input_value(merge, add_member(owner, arguments[0]), arguments)
        else:
            _refuse_if_required(merge, "REQUIRED_ARGUMENT_MISSING_IN_SOME_SUBGRAPH", name, sources)


def merge_input_fields(merge: Merge, type_: TypeDef, sources: list[TypeDef]) -> None:
    _merge_one_of(merge, type_, sources)
    for name, fields in members_by_name(sources).items():
        merged = add_member(type_, fields[0])
        _merge_input_value(merge, merged, fields)
        types_differ = any(field.type != merged.type for field in fields)
        if len(fields) < len(sources) and not merged.first("inaccessible"):
            _refuse_if_required(merge, "REQUIRED_INPUT_FIELD_MISSING_IN_SOME_SUBGRAPH", name, sources)
            del type_.members[name]
        elif types_differ or len(fields) < len(sources):
            for field in fields:
                merge.join(merged, "field", field, type=field.type if types_differ else None)
    if not type_.members:
        message = f"No field of {type_} is in all of {subgraphs_of(sources)}. Give them one in common."
        merge.refuse("EMPTY_MERGED_INPUT_TYPE", message, *sources)


def merge_enum_values(merge: Merge, enum: TypeDef, sources: list[TypeDef]) -> None:
    """Keeps the values of any subgraph for an output enum, and those that all share for an input enum.

    An enum that is both an input and an output must have the same values everywhere.
    """
    taker, returner = merge.taken_by.get(enum.name), merge.returned_by.get(enum.name)
    for name, values in members_by_name(sources).items():
        merged = add_member(enum, values[0])
        merge_annotations(merge, merged, values)
        for value in values:
            merge.join(merged, "enumValue", value)
        if not taker or len(values) == len(sources) or merged.first("inaccessible"):
            continue
        if returner:
            lacking = [source for source in sources if name not in source.members]
            merge.refuse(
                "ENUM_VALUE_MISMATCH",
                f"{enum} is both taken (by {taker}) and returned (by {returner}), so its values must agree. "
                f"Add {name} in {subgraphs_of(lacking)}, or mark it @inaccessible until then.",
                *lacking,
                *values,
            )
        else:
            del enum.members[name]
    if not enum.members:
        message = f"{taker} takes {enum}, but no value is in all of {subgraphs_of(sources)}. Give them one."
        merge.refuse("EMPTY_MERGED_ENUM_TYPE", message, *sources)


def merge_executable_directives(merge: Merge) -> None:
    """Keeps the directives for clients, each at the locations where every subgraph allows it."""
    schemas = [subgraph.schema for subgraph in merge.subgraphs.values()]
    for name, first in schemas[0].directives.items() if schemas else ():
        if name in merge.schema.directives or not all(name in schema.directives for schema in schemas):
            continue
        sources = [schema.directives[name] for schema in schemas]
        if locations := EXECUTABLE_LOCATIONS.intersection(*(source.locations for source in sources)):
            merged = merge.schema.directives[name] = DirectiveDef(
                name=name,
                description=merged_description(sources),
                locations=sorted(locations),
                repeatable=all(source.repeatable for source in sources),
                subgraph=first.subgraph,
                line=first.line,
            )
            merge_arguments(merge, merged, sources)


def merge_composed_directives(merge: Merge) -> None:
    for merged, source in merge.composed_definitions:
        merge_arguments(merge, merged, [source])


def merge_type_reference(merge: Merge, merged: Member, sources: list[Member]) -> None:
    """Gives an output the widest of the subgraphs' types, and an input the narrowest."""
    is_output = merged.location == "FIELD_DEFINITION"
    merged.type = sources[0].type
    compatible = True
    for source in sources[1:]:
        if merge.schema.is_subtype(merged.type, source.type):
            merged.type = source.type if is_output else merged.type
        elif merge.schema.is_subtype(source.type, merged.type):
            merged.type = merged.type if is_output else source.type
        else:
            compatible = False
    (merge.returned_by if is_output else merge.taken_by).setdefault(merged.named_type, merged)
    if not compatible:
        code = (
            "FIELD_ARGUMENT_TYPE_MISMATCH"
            if merged.location == "ARGUMENT_DEFINITION"
            else "FIELD_TYPE_MISMATCH"
        )
        types = disagreement(sources, (source.type for source in sources))
        merge.refuse(code, f"{merged} is {types}. Give it one type, or rename one.", *sources)


def default_of(member: Member) -> str:
    return "no default" if member.default is Undefined else f"the default {print_value(member.default)}"


def _merge_one_of(merge: Merge, type_: TypeDef, sources: list[TypeDef]) -> None:
    """Keeps `@oneOf` if any subgraph has it, since a value may be sent to any of them."""
    if uses := [use for source in sources for use in source.all("oneOf")]:
        merge.schema.directives = ONE_OF.directives | merge.schema.directives
        # `@composeDirective` may have carried it over already.
        carried = next((use for use in type_.uses if use.name == "oneOf"), None)
        if carried:
            carried.meaning = "oneOf"
        else:
            type_.uses.append(replace(uses[0], arguments={}))


def _merge_input_value(merge: Merge, merged: Member, sources: list[Member]) -> None:
    merge_annotations(merge, merged, sources)
    merge_type_reference(merge, merged, sources)
    defaults = [source.default for source in sources if source.default is not Undefined]
    # A Float has no more digits than a float, so two ways to write the same one agree.
    compared = [as_floats(each) for each in defaults] if merged.named_type == "Float" else defaults
    if any(default != compared[0] for default in compared):
        kind = "FIELD_ARGUMENT" if merged.location == "ARGUMENT_DEFINITION" else "INPUT_FIELD"
        message = f"{merged} has {disagreement(sources, map(default_of, sources))}. Give it one default."
        merge.refuse(f"{kind}_DEFAULT_MISMATCH", message, *sources)
    if len(defaults) == len(sources):
        merged.default = defaults[0]


def _refuse_if_required(merge: Merge, code: str, name: str, owners: Sequence[Element]) -> None:
    lacking = [owner for owner in owners if name not in owner.members]
    required = [
        owner.members[name] for owner in owners if name in owner.members and owner.members[name].required
    ]
    if required:
        message = (
            f"{required[0]} is required in {subgraphs_of(required)}, but missing in {subgraphs_of(lacking)}. "
            "Add it there, or make it optional."
        )
        merge.refuse(code, message, *required, *lacking)


def _check_contextual(merge: Merge, arguments: list[Member]) -> None:
    for argument in arguments:
        if argument.required and not argument.first("fromContext"):
            merge.refuse(
                "CONTEXTUAL_ARGUMENT_NOT_CONTEXTUAL_IN_ALL_SUBGRAPHS",
                f"{argument} comes from a context in another subgraph, so clients cannot give it. "
                "Make it optional here, or add @fromContext.",
                argument,
                *arguments,
            )

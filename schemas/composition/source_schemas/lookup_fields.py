"""This module finds a source schema's `@lookup` fields, and works out the key that each of them takes."""

from __future__ import annotations

from collections.abc import Iterator

from plait.schemas.composition.problems import CompositionError, Problem, problem
from plait.schemas.composition.sdl.model import COMPOSITE, WITH_FIELDS, Kind, Member, Schema, TypeDef
from plait.schemas.composition.source_schemas.input_values import check_reads, input_value
from plait.schemas.composition.source_schemas.selection_maps import (
    Selection,
    SelectionMapError,
    parse_selection_map,
)
from plait.schemas.lookups import InputValue, Lookup, Path


def find_lookups(schema: Schema, problems: list[Problem]) -> list[Lookup]:
    """Returns a lookup for each type that each `@lookup` field can return, and adds to `problems`."""
    paths = _paths_from_query(schema)
    lookups: list[Lookup] = []
    for field in (field for type_ in schema.types_of(*WITH_FIELDS) for field in type_.members.values()):
        if not field.first("lookup"):
            problems += _misplaced_is(field)
            continue
        try:
            lookups += _lookups_of(schema, field, paths)
        except CompositionError as error:
            problems += error.problems
    return lookups


def _paths_from_query(schema: Schema) -> dict[str, Path]:
    """Returns the shortest path to each type that fields without arguments lead to."""
    paths: dict[str, Path] = {"Query": ()}
    for name in (reached := ["Query"]):
        for field in schema.types[name].members.values():
            is_object = schema.kind_of(field.type.removesuffix("!")) is Kind.OBJECT
            if is_object and not field.members and field.named_type not in paths:
                paths[field.named_type] = (*paths[name], field.name)
                reached.append(field.named_type)
    return paths


def _misplaced_is(field: Member) -> Iterator[Problem]:
    for argument in field.members.values():
        if use := argument.first("is"):
            yield problem("IS_INVALID_USAGE", f"{argument} has @is, so mark {field} with @lookup.", use)


def _lookups_of(schema: Schema, field: Member, paths: dict[str, Path]) -> list[Lookup]:
    returned = schema.types[field.named_type]
    if field.parent.name not in paths:
        fault = "fields without arguments or lists must lead to it from Query. Move it there."
        raise _refusal("LOOKUP_NOT_REACHABLE", field, fault)
    if returned.kind not in COMPOSITE or field.type.startswith("[["):
        raise _refusal(
            "LOOKUP_INVALID_TYPE", field, f"{field.type} is no entity. Return one, or a list of them."
        )
    entities = schema.possible_types(returned)
    arguments = tuple(_arguments(schema, field, entities or [returned]))
    _check_arguments(field, arguments)
    path = (*paths[field.parent.name], field.name)
    lookups = [Lookup(entity.name, path, arguments, entity is not returned) for entity in entities]
    return [*lookups, Lookup(returned.name, path, arguments)] if returned.kind is Kind.INTERFACE else lookups


def _arguments(schema: Schema, field: Member, entities: list[TypeDef]) -> Iterator[InputValue]:
    names = {name for entity in entities for name in entity.members}
    returns_list = field.type.startswith("[")
    is_mapped = any(argument.first("is") for argument in field.members.values())
    for argument in field.members.values():
        use = argument.first("is")
        try:
            selection = (
                parse_selection_map(use.arguments["field"]) if use else _implied(schema, argument, names)
            )
            if returns_list and argument.type.startswith("[") and not isinstance(selection, list):
                selection = [selection]
            is_key = _matches(selection, names) and (
                not returns_list or (isinstance(selection, list) and not is_mapped)
            )
            if use or argument.required or is_key:
                value = input_value(schema, argument, selection)
                for entity in entities:
                    check_reads(schema, entity, value)
                yield value
        except SelectionMapError as error:
            remedy = "" if use else ' Name its field with @is(field: "...").'
            message = f"{argument} must stand for a key field, but {error}{remedy}"
            raise CompositionError([problem(f"IS_{error.kind}", message, use or argument)]) from error


def _implied(schema: Schema, argument: Member, names: set[str]) -> Selection:
    """Returns what an argument without `@is` stands for: the field of its name, or `id` for `ids`."""
    type_ = schema.types[argument.named_type]
    if type_.kind is Kind.INPUT_OBJECT:
        prefix = (argument.name,) if argument.name in names else ()
        return {name: (*prefix, name) for name in type_.members}
    is_plural = argument.type.startswith("[") and argument.name not in names
    return (argument.name.removesuffix("s") if is_plural else argument.name,)


def _matches(selection: Selection, names: set[str]) -> bool:
    if isinstance(selection, list):
        return _matches(selection[0], names)
    # An optional input object is more likely a filter than a key.
    return isinstance(selection, tuple) and selection[0] in names


def _check_arguments(field: Member, arguments: tuple[InputValue, ...]) -> None:
    parts = [part for argument in arguments for part in argument.parts()]
    batched = [part for part in parts if part.is_batched]
    if field.type.startswith("["):
        inside = list(batched[0].parts()) if len(batched) == 1 else []
        if not inside or any(part.path and part not in inside for part in parts):
            fault = (
                'it returns a list. Take the whole key in one list, as in `ids: [ID!]! @is(field: "[id]")`.'
            )
            raise _refusal("LOOKUP_RETURNS_LIST", field, fault)
    elif batched:
        raise _refusal("LOOKUP_INVALID_TYPE", field, "it takes a list of keys. Return a list too.")
    elif not arguments:
        fault = 'no argument stands for a key field. Add one, or name its field with @is(field: "...").'
        raise _refusal("LOOKUP_MUST_HAVE_ARGUMENTS", field, fault)
    for argument in (argument for argument in field.members.values() if argument.first("require")):
        raise _refusal("REQUIRE_INVALID_USAGE", field, f"{argument} has @require. Use @is.")


def _refusal(code: str, field: Member, fault: str) -> CompositionError:
    return CompositionError([problem(code, f"{field} is a lookup, but {fault}", field)])

"""This module takes the `@require` arguments off a source schema's fields, and checks what they read."""

from __future__ import annotations

from collections.abc import Iterator

from plait.schemas.composition.problems import Problem, listed, problem
from plait.schemas.composition.sdl.field_set_parser import with_implementations
from plait.schemas.composition.sdl.model import WITH_FIELDS, Kind, Member, Schema, Use, is_root
from plait.schemas.composition.source_schemas.input_values import as_field_set, check_reads, input_value
from plait.schemas.composition.source_schemas.selection_maps import SelectionMapError, parse_selection_map
from plait.schemas.composition.subgraphs.subgraph import Subgraph, picks_of
from plait.schemas.literals import named_type
from plait.schemas.lookups import InputValue, paths_of


def take_requirements(subgraph: Subgraph) -> Iterator[Problem]:
    """Moves each `@require` from an argument to its field, where it holds a field set as `@requires` does."""
    schema = subgraph.schema
    provided = _provided_fields(schema)
    for type_ in schema.types_of(*WITH_FIELDS):
        for field in type_.members.values():
            if use := field.first("requires"):
                message = (
                    f"{field} has @requires, which needs _entities. Put @require on an argument instead."
                )
                yield problem("REQUIRE_INVALID_USAGE", message, use)
            values: list[InputValue] = []
            for argument in [one for one in field.members.values() if one.first("require")]:
                del field.members[argument.name]
                try:
                    values.append(_required_value(schema, argument))
                except SelectionMapError as error:
                    yield problem(f"REQUIRE_{error.kind}", f"{argument} has @require, but {error}", argument)
            if values and type_.kind is Kind.OBJECT:
                subgraph.required[field] = tuple(values)
                paths = paths_of(tuple(values))
                fields = {"fields": as_field_set(paths)}
                field.uses.append(
                    Use(
                        name="require",
                        meaning="require",
                        arguments=fields,
                        subgraph=field.subgraph,
                        line=field.line,
                    )
                )
                if field in provided or all(type_.members.get(".".join(path)) in provided for path in paths):
                    # The planner would select the field in place, where nothing fills its arguments.
                    message = f"{field} has @require, so no @provides may select it, or all that it requires."
                    yield problem("REQUIRE_INVALID_USAGE", message, field)


def requirement_problems(subgraph: Subgraph, merged: Schema) -> Iterator[Problem]:
    """Checks what each field requires against the merged schema, since any subgraph may serve it."""
    for field, values in subgraph.required.items():
        try:
            for value in values:
                check_reads(merged, merged.types[field.parent.name], value)
                _check_enums(subgraph, merged, value)
        except SelectionMapError as error:
            yield problem("REQUIRE_INVALID_FIELDS", f"{field} has @require, but {error}", field)


def _required_value(schema: Schema, argument: Member) -> InputValue:
    field = argument.parent
    if isinstance(field, Member) and is_root(schema.types[field.parent.name]):
        raise SelectionMapError("only a field of an entity can require anything.", "INVALID_USAGE")
    value = input_value(schema, argument, parse_selection_map(argument.all("require")[0].arguments["field"]))
    if any(part.is_batched for part in value.parts()):
        raise SelectionMapError(
            "Plait supports lists (`[id]`) only for a lookup's keys.", "UNSUPPORTED_SYNTAX"
        )
    return value


def _check_enums(subgraph: Subgraph, merged: Schema, value: InputValue) -> None:
    for name in (named_type(part.type) for part in value.parts() if part.path):
        own = subgraph.schema.types.get(name) or subgraph.removed_types[name]
        if name in merged.types and (
            unknown := [v for v in merged.types[name].members if v not in own.members]
        ):
            raise SelectionMapError(f"{name} lacks {listed(unknown)} here, which it could be given.")


def _provided_fields(schema: Schema) -> set[Member]:
    return {
        provided
        for element in schema.elements()
        for use in element.all("provides")
        for pick in picks_of(schema, use, element)
        for provided in with_implementations(schema, pick)
    }

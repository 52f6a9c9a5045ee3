"""This module matches a selection map with the argument that it fills, and with the fields that it reads."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from plait.schemas.composition.problems import did_you_mean
from plait.schemas.composition.sdl.model import WITH_FIELDS, Kind, Member, Schema, TypeDef
from plait.schemas.composition.source_schemas.selection_maps import Selection, SelectionMapError
from plait.schemas.literals import item_type
from plait.schemas.lookups import InputValue, Path

# An input of the second type takes every value of the first.
_COERCIBLE = {("ID", "String"), ("String", "ID"), ("Int", "ID"), ("Int", "Float")}


def input_value(schema: Schema, member: Member, selection: Selection) -> InputValue:
    """Returns how an argument or an input field is filled. Raises `SelectionMapError`."""
    if isinstance(selection, list):
        if not member.type.startswith("[") or isinstance(selection[0], list):
            raise SelectionMapError(f"{member} is {member.type}, which is no list of keys.")
        item = input_value(schema, replace(member, type=item_type(member.type)), selection[0])
        return replace(item, type=member.type, is_batched=True)
    if isinstance(selection, tuple):
        return InputValue(member.name, member.type, path=selection)
    type_ = schema.types[member.named_type]
    if type_.kind is not Kind.INPUT_OBJECT or member.type.startswith("["):
        raise SelectionMapError(f"{member} is {member.type}, which is no input object.")
    for name in (name for name in selection if name not in type_.members):
        raise SelectionMapError(f"{type_} has no field {name}.{did_you_mean(name, type_.members)}")
    for missing in (one for one in type_.members.values() if one.required and one.name not in selection):
        raise SelectionMapError(f"it leaves out {missing}, which is required.")
    fields = (input_value(schema, type_.members[name], below) for name, below in selection.items())
    return InputValue(member.name, member.type, fields=tuple(fields))


def check_reads(schema: Schema, entity: TypeDef, value: InputValue) -> None:
    """Raises `SelectionMapError` unless the entity has every field that `value` reads, of a suitable type."""
    for part in (part for part in value.parts() if part.path):
        field = field_at(schema, entity, part.path)
        given = field.type.replace("!", "")
        taken = (item_type(part.type) if part.is_batched else part.type).replace("!", "")
        if schema.kind_of(field.named_type) not in (Kind.SCALAR, Kind.ENUM):
            raise SelectionMapError(f"{field} is {field.type}. Select the fields inside it.")
        if given != taken and (given, taken) not in _COERCIBLE:
            raise SelectionMapError(f"{field} is {field.type}, and {part.name} takes {part.type}.")


def field_at(schema: Schema, type_: TypeDef, path: Path) -> Member:
    """Returns the field that a path ends in. Raises `SelectionMapError`."""
    name, below = path[0], path[1:]
    field = type_.members.get(name) if type_.kind in WITH_FIELDS else None
    if field is None:
        raise SelectionMapError(f"{type_} has no field {name}.{did_you_mean(name, type_.members)}")
    if any(argument.required for argument in field.members.values()):
        raise SelectionMapError(f"{field} needs arguments. Select a field that needs none.")
    if below and field.type.startswith("["):
        raise SelectionMapError(f"{field} is a list, and a path cannot lead through one.")
    return field_at(schema, schema.types[field.named_type], below) if below else field


def as_field_set(paths: Iterable[Path]) -> str:
    """Returns federation's spelling of some paths, so that `a.b` and `a.c` become `a { b c }`."""
    groups: dict[str, list[Path]] = {}
    for path in paths:
        groups.setdefault(path[0], []).extend([path[1:]] if path[1:] else [])
    return " ".join(
        f"{name} {{ {as_field_set(below)} }}" if below else name for name, below in groups.items()
    )

"""This module writes a valid query that leads to a field, as an example for an error message."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from plait.schemas.composition.sdl.model import COMPOSITE, Kind, Member, Schema, TypeDef
from plait.schemas.composition.sdl.values import print_value

Step = tuple[TypeDef, Member]  # A step is an object type and the field selected on it.


def example_query(schema: Schema, path: Sequence[Step]) -> str:
    root, first = path[0]
    nested = [root.name.lower(), _selection(schema, first)]
    for (_, above), (type_, field) in pairwise(path):
        if above.named_type != type_.name:
            nested.append(f"... on {type_}")
        nested.append(_selection(schema, field))
    if schema.kind_of(path[-1][1].named_type) in COMPOSITE:
        nested.append("__typename")
    return "  " + " { ".join(nested) + " }" * (len(nested) - 1)


def _selection(schema: Schema, field: Member) -> str:
    arguments = [
        f"{argument.name}: {print_value(_sample(schema, argument), argument.named_type, schema)}"
        for argument in field.members.values()
        if argument.required
    ]
    return f"{field.name}({', '.join(arguments)})" if arguments else field.name


def _sample(schema: Schema, argument: Member) -> Any:
    type_ = schema.types[argument.named_type]
    if argument.type.startswith("["):
        return []
    if type_.kind is Kind.INPUT_OBJECT:
        return {name: _sample(schema, field) for name, field in type_.members.items() if field.required}
    if type_.kind is Kind.ENUM:
        return next(name for name, value in type_.members.items() if not value.first("inaccessible"))
    return {"Int": 1, "Float": 1.5, "Boolean": True}.get(type_.name, "1")

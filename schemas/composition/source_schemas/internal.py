"""This module removes from a source schema what only the gateway uses, and so takes no part in the merge."""

from __future__ import annotations

from collections.abc import Iterator

from plait.schemas.composition.problems import Problem, problem
from plait.schemas.composition.sdl.model import COMPOSITE, Kind, Schema
from plait.schemas.composition.subgraphs.subgraph import Subgraph


def referenced_types(schema: Schema) -> set[str]:
    """Returns the names of the types that some field, argument or input field has."""
    return {
        member.named_type
        for definition in (*schema.types.values(), *schema.directives.values())
        for member in definition.descendants()
    }


def remove_internal(subgraph: Subgraph) -> Iterator[Problem]:
    schema = subgraph.schema
    for type_ in schema.types_of(*COMPOSITE):
        is_internal = bool(type_.first("internal"))
        type_.members = {
            name: field
            for name, field in type_.members.items()
            if not (is_internal or field.first("internal"))
        }
    emptied = {type_.name for type_ in schema.types_of(Kind.OBJECT) if not type_.members} - {"Query"}
    for type_ in schema.types_of(*COMPOSITE):
        for field in type_.members.values():
            if field.named_type in emptied:
                message = (
                    f"{field} returns {field.named_type}, all of which is @internal. Mark the field too."
                )
                yield problem("REFERENCE_TO_INTERNAL_TYPE", message, field)
        type_.union_members = [name for name in type_.union_members if name not in emptied]
    for name in emptied:
        schema.remove(name)


def remove_unused_inputs(subgraph: Subgraph, were_referenced: set[str]) -> None:
    """Removes the input types, enums and scalars that only internal fields and required arguments had."""
    schema = subgraph.schema
    candidates = {one.name for one in schema.types_of(Kind.INPUT_OBJECT, Kind.ENUM, Kind.SCALAR)}
    candidates &= were_referenced
    # Input types may refer to each other in a circle, so the search starts from all the other definitions.
    pending = [*schema.directives.values(), *(t for t in schema.types.values() if t.name not in candidates)]
    while pending:
        for name in candidates.intersection(member.named_type for member in pending.pop().descendants()):
            candidates.remove(name)
            pending.append(schema.types[name])
    for name in candidates:
        subgraph.removed_types[name] = schema.remove(name)

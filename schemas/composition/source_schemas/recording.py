"""This module records lookups and required arguments in the supergraph, for `plait.schemas.lookups`."""

from __future__ import annotations

from typing import Any

from plait.schemas.composition.merging.merge import Merge
from plait.schemas.composition.sdl.model import Use
from plait.schemas.composition.source_schemas.requirements import requirement_problems
from plait.schemas.composition.subgraphs.subgraph import Subgraph
from plait.schemas.literals import named_type
from plait.schemas.lookups import InputValue


def record_lookups(merge: Merge) -> None:
    for subgraph in merge.subgraphs.values():
        merge.problems += requirement_problems(subgraph, merge.schema)
        for lookup in subgraph.lookups:
            details = {"path": ".".join(lookup.path), **({"abstract": True} if lookup.is_abstract else {})}
            merge.schema.uses.append(_use("field", subgraph, lookup.type, details, lookup.arguments))
        for field, values in subgraph.required.items() if subgraph.lookups else ():
            merge.schema.uses.append(
                _use("require", subgraph, field.parent.name, {"field": field.name}, values)
            )


def _use(
    directive: str,
    subgraph: Subgraph,
    type_name: str,
    details: dict[str, Any],
    values: tuple[InputValue, ...],
) -> Use:
    arguments = {
        "subgraph": subgraph.name,
        "type": _servers_name(subgraph, type_name),
        **details,
        "arguments": [_written(subgraph, value) for value in values],
    }
    return Use(name=f"lookup__{directive}", arguments=arguments)


def _written(subgraph: Subgraph, value: InputValue) -> dict[str, Any]:
    name = named_type(value.type)
    written = {
        "name": value.name,
        "type": value.type.replace(name, _servers_name(subgraph, name)),
        "path": ".".join(value.path),
        "fields": [_written(subgraph, field) for field in value.fields],
        "batched": value.is_batched,
    }
    return {key: given for key, given in written.items() if given}


def _servers_name(subgraph: Subgraph, name: str) -> str:
    type_ = subgraph.schema.types.get(name)
    return (type_ and type_.written_name) or subgraph.renamed.get(name, name)

"""This module checks a subgraph's uses of `@cost` and `@listSize`."""

from __future__ import annotations

from collections.abc import Iterator

from plait.schemas.composition.problems import Problem, did_you_mean, problem
from plait.schemas.composition.sdl.model import COMPOSITE, Member, Use
from plait.schemas.composition.sdl.values import as_list
from plait.schemas.composition.subgraphs.subgraph import Subgraph


def interface_fields_have_no_cost(subgraph: Subgraph) -> Iterator[Problem]:
    for use, field in _imported_from_federation(subgraph, "cost"):
        if field.parent.location == "INTERFACE":
            message = f"{field} is an interface's field. Put @cost on the implementing types instead."
            yield problem("COST_APPLIED_TO_INTERFACE_FIELD", message, use)


def assumed_sizes_are_not_negative(subgraph: Subgraph) -> Iterator[Problem]:
    for use, field in _imported_from_federation(subgraph, "listSize"):
        if (use.arguments.get("assumedSize") or 0) < 0:
            message = f"The assumedSize of {field} is negative. Give zero or more."
            yield problem("LIST_SIZE_INVALID_ASSUMED_SIZE", message, use)


def slicing_arguments_are_integers(subgraph: Subgraph) -> Iterator[Problem]:
    for use, field in _imported_from_federation(subgraph, "listSize"):
        for name in as_list(use.arguments.get("slicingArguments")):
            if name not in field.members or field.members[name].type not in ("Int", "Int!"):
                remedy = did_you_mean(name, field.members.keys() - {name}) or " Name one that is."
                message = f"The slicing argument {name} is no Int argument of {field}.{remedy}"
                yield problem("LIST_SIZE_INVALID_SLICING_ARGUMENT", message, use)


def sized_fields_are_lists(subgraph: Subgraph) -> Iterator[Problem]:
    for use, field in _imported_from_federation(subgraph, "listSize"):
        names = as_list(use.arguments.get("sizedFields"))
        target = subgraph.schema.types[field.named_type]
        children = target.members if target.kind in COMPOSITE else {}
        for name in names:
            if name not in children:
                remedy = did_you_mean(name, children) or " Remove it."
                message = f"{field} sizes {name}, which is no field of {target}.{remedy}"
                yield problem("LIST_SIZE_INVALID_SIZED_FIELD", message, use)
        for sized in filter(None, map(children.get, names)) if names else [field]:
            if not sized.type.startswith("["):
                message = f"@{use.name} sizes {sized}, which is no list. Name a list in sizedFields."
                yield problem("LIST_SIZE_APPLIED_TO_NON_LIST", message, use)


def _imported_from_federation(subgraph: Subgraph, meaning: str) -> list[tuple[Use, Member]]:
    """Returns the uses that come from federation. These rules do not hold for a direct link to `cost`."""
    local = subgraph.federation.local_name(f"@{meaning}") if subgraph.federation else None
    return [(use, member) for use, member in subgraph.applied_to_members(meaning) if use.name == local]


RULES = (
    interface_fields_have_no_cost,
    assumed_sizes_are_not_negative,
    slicing_arguments_are_integers,
    sized_fields_are_lists,
)

"""This module applies `@override`, which moves a field from one subgraph to another."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from plait.schemas.composition.merging.merge import Merge
from plait.schemas.composition.sdl.model import Member, Use
from plait.schemas.composition.sdl.values import print_value

_LABEL = re.compile(r"[a-zA-Z][\w:./-]*|percent\((\d{1,2}(\.\d{1,8})?|100)\)", re.ASCII)
_COLLISION = "OVERRIDE_COLLISION_WITH_ANOTHER_DIRECTIVE"


@dataclass
class Overrides:
    """This class is the outcome of `@override` for the subgraphs' definitions of one field.

    `overridden` holds those that lose the field, and `labels` the label of each in a progressive override.
    """

    overridden: set[Member] = field(default_factory=set)
    labels: dict[Member, str] = field(default_factory=dict)


def resolve_overrides(merge: Merge, fields: list[Member], abstracted: list[Member]) -> Overrides:
    """Works out which of a field's definitions are overridden, and reports each misuse of `@override`.

    `abstracted` holds the definitions that `@interfaceObject` types have of the field.
    """
    overrides = Overrides()
    for new in fields:
        if not (use := new.first("override")):
            continue
        old = next((one for one in (*fields, *abstracted) if one.subgraph == use.arguments.get("from")), None)
        if fault := _fault(new, old, use):
            merge.refuse(*fault, use, old or use)
        if old is None or old is new:
            continue
        # A faulty override still counts, so that the two subgraphs are not also blamed for sharing the field.
        if not old.external:
            overrides.overridden.add(old)
        if label := use.arguments.get("label"):
            overrides.labels |= {new: label, old: label}
    return overrides


def _fault(new: Member, old: Member | None, use: Use) -> tuple[str, str] | None:
    if new.parent.location == "INTERFACE":
        return (
            "OVERRIDE_ON_INTERFACE",
            f"{new} is an interface's field. Override it on the implementing types.",
        )
    if new.parent.first("interfaceObject"):
        return _COLLISION, f"{new} is on an @interfaceObject, which cannot override. Remove @{use.name}."
    if old is None:  # The move is over, and the directive is harmless.
        return None
    if old is new:
        return (
            "OVERRIDE_FROM_SELF_ERROR",
            f"{new} overrides its own subgraph. Name the one that it came from.",
        )
    if old.parent.name != new.parent.name:
        return _COLLISION, f"{new} cannot override {old}, an @interfaceObject's field. Remove @{use.name}."
    if old.first("override"):
        return "OVERRIDE_SOURCE_HAS_OVERRIDE", f'{new} also has @override in "{old.subgraph}". Keep only one.'
    if other := old.first("requires") or old.first("provides"):
        return _COLLISION, f'{new} has @{other.name} in "{old.subgraph}". Remove that before overriding it.'
    if new.external:
        return _COLLISION, f"{new} is @external, so this subgraph cannot take it over. Remove one of the two."
    if (label := use.arguments.get("label")) and not _LABEL.fullmatch(label):
        return (
            "OVERRIDE_LABEL_INVALID",
            f"The override label {print_value(label)} of {new} is malformed. Write percent(0) to "
            "percent(100), or a letter followed by letters, digits and _-:./",
        )
    return None

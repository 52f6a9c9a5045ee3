"""This module checks where federation's directives stand, beyond what their definitions can say."""

from __future__ import annotations

from collections.abc import Iterator

from plait.schemas.composition.problems import Problem, problem
from plait.schemas.composition.sdl.model import WITH_FIELDS, Kind, Member
from plait.schemas.composition.subgraphs.subgraph import Subgraph


def external_fields_are_used(subgraph: Subgraph) -> Iterator[Problem]:
    for type_ in subgraph.schema.types_of(*WITH_FIELDS):
        for field in type_.members.values():
            if field.external and not field.used:
                yield problem(
                    "EXTERNAL_UNUSED",
                    f"{field} is @external, but no @key, @requires, @provides or interface here needs it. "
                    "Remove the field, or its @external.",
                    field,
                )


def interface_fields_are_not_external(subgraph: Subgraph) -> Iterator[Problem]:
    for interface in subgraph.schema.types_of(Kind.INTERFACE):
        for field in interface.members.values():
            if field.external:
                message = f"{field} is an interface's field. Put @external on the implementing types instead."
                yield problem("EXTERNAL_ON_INTERFACE", message, field)


def shareable_marks_objects_once(subgraph: Subgraph) -> Iterator[Problem]:
    seen = set()
    for use, element in subgraph.applied("shareable"):
        if isinstance(element, Member) and element.parent.location != "OBJECT":
            message = f"{element} is an interface's field. Put @shareable on the implementing types instead."
            yield problem("INVALID_SHAREABLE_USAGE", message, use)
        elif (element, use.part) in seen:
            yield problem("INVALID_SHAREABLE_USAGE", f"{element} has @shareable twice. Remove one.", use)
        seen.add((element, use.part))


def interface_objects_have_keys(subgraph: Subgraph) -> Iterator[Problem]:
    for use, type_ in subgraph.applied("interfaceObject"):
        if not type_.first("key"):
            message = f"{type_} is an @interfaceObject without a key. Give it the interface's @key."
            yield problem("INTERFACE_OBJECT_USAGE_ERROR", message, use)


def interfaces_are_not_guarded(subgraph: Subgraph) -> Iterator[Problem]:
    for use, element in subgraph.applied("authenticated", "requiresScopes", "policy"):
        owner = element.parent if isinstance(element, Member) else element
        if owner.location == "INTERFACE" or element.first("interfaceObject"):
            yield problem(
                "AUTH_REQUIREMENTS_APPLIED_ON_INTERFACE",
                f"{element} cannot have @{use.name}: an interface takes its rules from its implementations. "
                "Move it to them.",
                use,
            )


RULES = (
    external_fields_are_used,
    interface_fields_are_not_external,
    shareable_marks_objects_once,
    interface_objects_have_keys,
    interfaces_are_not_guarded,
)

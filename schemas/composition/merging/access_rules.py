"""This module is the part of composition that keeps access rules from being bypassed.

The rules are `@authenticated`, `@requiresScopes` and `@policy`. A client could otherwise read a guarded
field through an interface, or through another field that is computed from it.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from plait.schemas.composition.merging.directives import GUARDS, all_of
from plait.schemas.composition.merging.merge import Merge
from plait.schemas.composition.problems import Problem, problem
from plait.schemas.composition.sdl.field_set_parser import picks
from plait.schemas.composition.sdl.model import Element, Member, Schema, TypeDef, Use
from plait.schemas.composition.subgraphs.contexts import context_types, split_context, supergraph_context


def inherit_rules(merge: Merge) -> None:
    """Gives each interface its implementations' rules, and gives them those of its `@interfaceObject`s."""
    for subgraph in merge.subgraphs.values():
        for element in dict.fromkeys(element for _, element in subgraph.applied(*GUARDS)):
            for coordinate in dict.fromkeys(_heirs(merge.schema, element)):
                merge.inherited.setdefault(coordinate, []).append(element)


def transitive_problems(merge: Merge) -> Iterator[Problem]:
    """Reports each field that is computed from guarded data, but is less guarded than that data."""
    schema = merge.schema
    for subgraph in merge.subgraphs.values() if set(GUARDS) & set(merge.carried.values()) else ():
        for use, member in subgraph.applied_to_members("requires", "require", "fromContext"):
            source = member.parent if use.meaning == "fromContext" else member
            field = schema.member(source.parent.name, source.name) if isinstance(source, Member) else None
            if field is None:
                continue
            for read in _elements_read(schema, use, field):
                if guard := next(
                    (g for g in read.uses if g.meaning in GUARDS and not _implied(g, field)), None
                ):
                    yield problem(
                        "MISSING_TRANSITIVE_AUTH_REQUIREMENTS",
                        f"{field} reads {read} through @{use.name}, but demands less of the caller. "
                        f"Give it the @{guard.name} of {read}.",
                        use,
                        guard,
                    )


def _heirs(schema: Schema, element: Element) -> Iterator[str]:
    owner = element.parent if isinstance(element, Member) else element
    if owner.location != "OBJECT" or owner.name not in schema.types:
        return
    merged = schema.types[owner.name]
    if not isinstance(element, Member):
        yield from merged.interfaces
    elif not element.external:
        for type_ in schema.possible_types(merged):
            names = (name for name in (type_.name, *type_.interfaces) if name != owner.name)
            yield from (f"{name}.{element.name}" for name in names)


def _elements_read(schema: Schema, use: Use, field: Member) -> Iterable[Element]:
    types: list[TypeDef] = [schema.types[field.parent.name]]
    selection = use.arguments.get("fields")
    if use.meaning == "fromContext":
        context, selection = split_context(use)
        types = context_types(schema, supergraph_context(use.subgraph, context))
    selected = [pick for type_ in types for pick in picks(schema, type_, selection)]
    return dict.fromkeys([*types, *(one for pick in selected for one in (pick.field, pick.target) if one)])


def _implied(guard: Use, field: Member) -> bool:
    """Says whether every caller who may select `field` also passes `guard`."""
    own = [use for use in (*field.parent.uses, *field.uses) if use.meaning == guard.meaning]
    if not guard.arguments:
        return bool(own)
    demanded = all_of(rule for use in own for rule in use.arguments.values())
    return all_of([demanded, *guard.arguments.values()]) == demanded

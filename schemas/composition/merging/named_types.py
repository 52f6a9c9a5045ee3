"""This module merges the types that share a name, and checks the merged types."""

from __future__ import annotations

from collections.abc import Iterator

from plait.schemas.composition.merging.directives import merge_annotations
from plait.schemas.composition.merging.fields import merge_fields
from plait.schemas.composition.merging.input_types import merge_enum_values, merge_input_fields
from plait.schemas.composition.merging.merge import Merge, disagreement
from plait.schemas.composition.problems import Problem, listed, problem
from plait.schemas.composition.sdl.field_set_parser import field_set_faults, without_braces
from plait.schemas.composition.sdl.model import WITH_FIELDS, Kind, TypeDef, is_root
from plait.schemas.composition.specs import JOIN_RENAMED
from plait.schemas.composition.subgraphs.subgraph import is_extension_key, is_resolvable
from plait.schemas.composition.subgraphs.upgrade import extension_with_no_base


def declare_types(merge: Merge) -> bool:
    """Adds every type with its supertypes, but no members yet. Returns whether each has a single kind."""
    groups: dict[str, list[TypeDef]] = {}
    for subgraph in merge.subgraphs.values():
        for type_ in subgraph.schema.types_of(*Kind):
            groups.setdefault(type_.name, []).append(type_)
    kinds_agree = True
    for name, sources in groups.items():
        first = sources[0]
        merged = merge.schema.types.setdefault(
            name, TypeDef(name=name, kind=_merged_kind(first), subgraph=first.subgraph, line=first.line)
        )
        alike = [source for source in sources if _merged_kind(source) is merged.kind]
        if len(alike) < len(sources):
            kinds_agree = False
            _refuse_kinds(merge, merged, sources)
        if not merged.linked:
            merge.sources[name] = alike
            merged.interfaces = [*dict.fromkeys(one for source in alike for one in source.interfaces)]
            merged.union_members = [*dict.fromkeys(one for source in alike for one in source.union_members)]
    return kinds_agree


def merge_types(merge: Merge, *kinds: Kind) -> None:
    for merged in (type_ for kind in kinds for type_ in merge.schema.types_of(kind)):
        sources = merge.sources[merged.name]
        if not is_root(merged) and not any(source.defined for source in sources):
            merge.problems += map(extension_with_no_base, sources)
        _join_type(merge, merged, sources)
        _join_written_names(merge, merged, sources)
        merge_annotations(merge, merged, sources)
        if merged.kind in WITH_FIELDS:
            merge_fields(merge, merged, sources)
        elif merged.kind is Kind.INPUT_OBJECT:
            merge_input_fields(merge, merged, sources)
        elif merged.kind is Kind.ENUM:
            merge_enum_values(merge, merged, sources)


def merged_type_problems(merge: Merge) -> Iterator[Problem]:
    for rule in (
        there_are_queries,
        interface_fields_are_implemented,
        entity_interfaces_know_every_implementation,
        interface_objects_stand_for_interfaces,
        requirements_suit_the_supergraph,
    ):
        yield from rule(merge)


def there_are_queries(merge: Merge) -> Iterator[Problem]:
    if "Query" not in merge.schema.types or not merge.schema.types["Query"].members:
        yield Problem("NO_QUERIES", "No subgraph has a field on Query, and a graph needs one. Add one.")


def interface_fields_are_implemented(merge: Merge) -> Iterator[Problem]:
    for type_ in merge.schema.types_of(*WITH_FIELDS):
        for interface in map(merge.schema.types.__getitem__, type_.interfaces):
            for promised in (field for name, field in interface.members.items() if name not in type_.members):
                sources = [one for one in merge.sources[type_.name] if interface.name in one.interfaces]
                yield problem(
                    "INTERFACE_FIELD_NO_IMPLEM",
                    f'{type_} implements {interface}, to which "{promised.subgraph}" adds {promised.name}. '
                    f"Give {type_} that field in some subgraph.",
                    *sources,
                    promised,
                )


def entity_interfaces_know_every_implementation(merge: Merge) -> Iterator[Problem]:
    for interface in merge.schema.types_of(Kind.INTERFACE):
        for source in merge.sources[interface.name]:
            key = next(filter(is_resolvable, source.all("key")), None)
            if key is None or source.kind is not Kind.INTERFACE:
                continue
            known = {one.name for one in merge.subgraphs[source.subgraph].schema.possible_types(source)}
            if missing := [one for one in merge.schema.possible_types(interface) if one.name not in known]:
                yield problem(
                    "INTERFACE_KEY_MISSING_IMPLEMENTATION_TYPE",
                    f"The @key on {interface} makes this subgraph resolve all its implementations. "
                    f"Define {listed(map(str, missing))} here, implementing {interface}.",
                    key,
                    *missing,
                )


def interface_objects_stand_for_interfaces(merge: Merge) -> Iterator[Problem]:
    code = "INTERFACE_OBJECT_USAGE_ERROR"
    for interface in merge.schema.types_of(Kind.INTERFACE):
        sources = merge.sources[interface.name]
        stand_ins = [source for source in sources if source.kind is Kind.OBJECT]
        if len(stand_ins) == len(sources):
            message = f"{interface} is only ever an @interfaceObject. Define the interface in some subgraph."
            yield problem(code, message, *stand_ins)
        for stand_in in stand_ins:
            own = merge.subgraphs[stand_in.subgraph].schema.types
            for type_ in (own[one.name] for one in merge.schema.possible_types(interface) if one.name in own):
                message = f"{type_} implements {interface}, which is an @interfaceObject here. Keep only one."
                yield problem(code, message, type_, stand_in)


def requirements_suit_the_supergraph(merge: Merge) -> Iterator[Problem]:
    """Checks each `@requires` again, since the merge may have changed a required field's arguments."""
    for subgraph in merge.subgraphs.values():
        for use, field in subgraph.applied_to_members("requires"):
            name, text = field.parent.name, use.arguments.get("fields")
            if not isinstance(text, str) or name not in merge.sources:
                continue
            if not any(field_set_faults(subgraph.schema, subgraph.schema.types[name], text)):
                for fault in field_set_faults(merge.schema, merge.schema.types[name], text):
                    message = f"What {field} requires does not suit the other subgraphs: once merged, {fault}"
                    yield problem("REQUIRES_INVALID_FIELDS", message, use)


def _merged_kind(source: TypeDef) -> Kind:
    return Kind.INTERFACE if source.first("interfaceObject") else source.kind


def _refuse_kinds(merge: Merge, merged: TypeDef, sources: list[TypeDef]) -> None:
    if merged.linked:
        message = f"The supergraph needs the name {merged} for {merged.kind.noun}. Rename this type."
    else:
        kinds = ("an @interfaceObject" if one.first("interfaceObject") else one.kind.noun for one in sources)
        message = f"{merged} is {disagreement(sources, kinds)}. Give it one kind, or rename one."
    merge.refuse("TYPE_KIND_MISMATCH", message, *sources)


def _join_type(merge: Merge, merged: TypeDef, sources: list[TypeDef]) -> None:
    for source in sources:
        for interface in source.interfaces:
            merge.join(merged, "implements", source, interface=interface)
    for source in sources:
        stands_in = True if source.first("interfaceObject") else None
        if not source.first("key"):
            merge.join(merged, "type", source, isInterfaceObject=stands_in)
        for key in source.all("key"):
            merge.join(
                merged,
                "type",
                source,
                key=without_braces(str(key.arguments.get("fields"))),
                extension=is_extension_key(key, source) or None,
                resolvable=None if is_resolvable(key) else False,
                isInterfaceObject=stands_in,
            )
    for source in sources:
        for member in source.union_members:
            merge.join(merged, "unionMember", source, member=member)


def _join_written_names(merge: Merge, merged: TypeDef, sources: list[TypeDef]) -> None:
    """Records a subgraph's own name for a root type, if fragments or representations must state it."""
    for source in (source for source in sources if source.written_name):
        unions = merge.schema.types_of(Kind.UNION)
        if (
            source.first("key")
            or merged.interfaces
            or any(merged.name in one.union_members for one in unions)
        ):
            merge.schema.directives |= JOIN_RENAMED.directives
            merge.join(merged, "renamed", source, **{"from": source.written_name})

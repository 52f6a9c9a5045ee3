"""This module merges the fields of objects and interfaces. A type gets the fields of all its subgraphs."""

from __future__ import annotations

from dataclasses import replace

from plait.schemas.composition.merging.directives import GUARDS, merge_annotations, merge_uses
from plait.schemas.composition.merging.input_types import default_of, merge_arguments, merge_type_reference
from plait.schemas.composition.merging.merge import Merge, add_member, disagreement, members_by_name
from plait.schemas.composition.merging.overrides import Overrides, resolve_overrides
from plait.schemas.composition.problems import did_you_mean, subgraphs_of
from plait.schemas.composition.sdl.field_set_parser import without_braces
from plait.schemas.composition.sdl.model import Kind, Member, TypeDef, Use
from plait.schemas.composition.subgraphs.contexts import split_context, supergraph_context


def merge_fields(merge: Merge, type_: TypeDef, sources: list[TypeDef]) -> None:
    stand_ins = _interface_object_fields(merge, type_)
    for name, fields in members_by_name(sources).items():
        merged = add_member(type_, next((field for field in fields if not field.external), fields[0]))
        abstracted = stand_ins.get(name, [])
        overrides = resolve_overrides(merge, fields, abstracted)
        _merge_field(merge, merged, fields, abstracted)
        _join_field(merge, merged, fields, overrides, everywhere=len(fields) == len(sources))
        if type_.kind is Kind.OBJECT:
            _check_sharing(
                merge, merged, [*(f for f in fields if f not in overrides.overridden), *abstracted]
            )
    for name, abstracted in stand_ins.items():
        if name not in type_.members and (promised := _promised_field(merge, abstracted)):
            _check_sharing(merge, _inherit_field(merge, type_, promised), abstracted)


def _interface_object_fields(merge: Merge, type_: TypeDef) -> dict[str, list[Member]]:
    """Returns the fields that `@interfaceObject` types add to an object that their subgraphs lack."""
    return members_by_name(
        source
        for interface in (type_.interfaces if type_.kind is Kind.OBJECT else ())
        for source in merge.sources.get(interface, ())
        if source.kind is Kind.OBJECT and type_.name not in merge.subgraphs[source.subgraph].schema.types
    )


def _promised_field(merge: Merge, abstracted: list[Member]) -> Member | None:
    served = next((field for field in abstracted if not field.external), None)
    return merge.schema.member(served.parent.name, served.name) if served else None


def _merge_field(merge: Merge, merged: Member, fields: list[Member], abstracted: list[Member]) -> None:
    resolving = [field for field in fields if not field.external]
    merge_type_reference(merge, merged, resolving or fields)
    if resolving:
        merge_annotations(merge, merged, resolving)
        merge_arguments(merge, merged, resolving)
    elif promised := _promised_field(merge, abstracted):
        _copy_annotations(merge, merged, promised)
    else:
        message = f"{merged} is @external everywhere, so nothing resolves it. Define it without @external."
        merge.refuse("EXTERNAL_MISSING_ON_BASE", message, *fields, *abstracted)
        merge_arguments(merge, merged, fields)
        return
    types_differ = any(field.type != merged.type for field in resolving)
    for field in fields:
        if field.external:
            _check_external(merge, merged, field, may_narrow=types_differ)


def _inherit_field(merge: Merge, type_: TypeDef, promised: Member) -> Member:
    field = add_member(type_, promised)
    field.type, field.description = promised.type, promised.description
    _copy_annotations(merge, field, promised)
    field.uses.append(Use(name="join__field"))  # No subgraph has it on this type.
    return field


def _copy_annotations(merge: Merge, field: Member, promised: Member) -> None:
    # The interface's field has the guards of all implementations, so this field finds its own.
    field.uses += (
        use for use in promised.uses if not use.name.startswith("join__") and use.meaning not in GUARDS
    )
    merge_uses(merge, field, [])
    field.members = {name: replace(argument, parent=field) for name, argument in promised.members.items()}


def _check_external(merge: Merge, merged: Member, field: Member, *, may_narrow: bool) -> None:
    """Reports each way in which an `@external` field differs from the field that it refers to."""
    elsewhere = f'in "{merged.subgraph}"'
    for use in filter(merge.carries, field.uses):
        message = f"{field} is @external. Move @{use.name} to the subgraph that resolves the field."
        merge.refuse("MERGED_DIRECTIVE_APPLICATION_ON_EXTERNAL", message, use)
    if field.type != merged.type and not (may_narrow and merge.schema.is_subtype(field.type, merged.type)):
        message = f"The @external {field} is {field.type}, but it resolves to {merged.type}. Use that type."
        merge.refuse("EXTERNAL_TYPE_MISMATCH", message, field, merged)
    for name, expected in merged.members.items():
        argument = field.members.get(name)
        if argument is None:
            message = (
                f"The @external {field} lacks `{name}: {expected.type}`, which it has {elsewhere}. Add it."
            )
            merge.refuse("EXTERNAL_ARGUMENT_MISSING", message, field, expected)
            continue
        pair = [argument, expected]
        if not merge.schema.is_subtype(expected.type, argument.type):
            message = f"{argument} is {disagreement(pair, (one.type for one in pair))}. Give it one type."
            merge.refuse("EXTERNAL_ARGUMENT_TYPE_MISMATCH", message, *pair)
        if argument.default != expected.default:
            message = f"{argument} has {disagreement(pair, map(default_of, pair))}. Give it one default."
            merge.refuse("EXTERNAL_ARGUMENT_DEFAULT_MISMATCH", message, *pair)


def _check_sharing(merge: Merge, merged: Member, fields: list[Member]) -> None:
    resolving = [field for field in fields if field.provided or not field.external]
    unshared = [field for field in resolving if not field.shareable]
    marked = [use for field in fields for use in field.all("shareable")]
    if merged.parent.name == "Subscription" and (marked or (unshared and len(resolving) > 1)):
        message = f"{merged} is a subscription, so it cannot be shared. Keep it in one subgraph, unmarked."
        merge.refuse("INVALID_FIELD_SHARING", message, *marked, *fields)
    elif unshared and len(resolving) > 1:
        remedy = f"Mark it @shareable in {subgraphs_of(unshared)}, or keep it in one subgraph."
        for use in (use for field in unshared for use in field.all("override")):
            if (source := str(use.arguments.get("from"))) not in merge.subgraphs:
                remedy += f' Its @override names "{source}", which is no subgraph.'
                remedy += did_you_mean(source, merge.subgraphs)
        message = f"{merged} is resolved by {subgraphs_of(resolving)}. {remedy}"
        merge.refuse("INVALID_FIELD_SHARING", message, *unshared, *resolving)


def _join_field(
    merge: Merge, merged: Member, fields: list[Member], overrides: Overrides, *, everywhere: bool
) -> None:
    """Adds `@join__field` for each subgraph, unless all the type's subgraphs serve the field alike."""
    types_differ = any(field.type != merged.type for field in fields if not field.external)
    details = {
        field: {
            "requires": _field_set(field, "requires") or _field_set(field, "require"),
            "provides": _field_set(field, "provides"),
            "type": field.type if types_differ else None,
            "external": field.external or None,
            "usedOverridden": (field.used and field in overrides.overridden) or None,
            "overrideLabel": overrides.labels.get(field),
            "contextArguments": _context_arguments(field) or None,
        }
        for field in fields
        if field not in overrides.overridden or field.used or field in overrides.labels
    }
    if everywhere and not overrides.overridden and not any(any(one.values()) for one in details.values()):
        return
    for field, arguments in details.items():
        override = field.first("override")
        merge.join(merged, "field", field, override=override and override.arguments.get("from"), **arguments)


def _field_set(field: Member, meaning: str) -> str | None:
    use = field.first(meaning)
    return without_braces(str(use.arguments.get("fields"))) if use else None


def _context_arguments(field: Member) -> list[dict[str, str]]:
    found = []
    for argument in field.members.values():
        if use := argument.first("fromContext"):
            name, selection = split_context(use)
            context = supergraph_context(field.subgraph, name)
            found.append(
                {"context": context, "name": argument.name, "type": argument.type, "selection": selection}
            )
    return found

"""This module reads the `join` directives, v0.1 to v0.5, which say what each subgraph contributes."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from graphql import (
    EnumTypeDefinitionNode,
    FieldDefinitionNode,
    InterfaceTypeDefinitionNode,
    ObjectTypeDefinitionNode,
    TypeDefinitionNode,
    UnionTypeDefinitionNode,
)

from plait.schemas.field_sets import FieldSet, parse_field_set
from plait.schemas.links import Link, applications
from plait.schemas.literals import named_type, print_type
from plait.schemas.types import CompositeType, ContextArgument, FieldDefinition, JoinField, Subgraph

_Composite = ObjectTypeDefinitionNode | InterfaceTypeDefinitionNode | UnionTypeDefinitionNode


class JoinReader:
    """A join reader turns a supergraph's definitions into records of its subgraphs and composite types.

    It raises `KeyError` with the name of any type, subgraph or argument that the supergraph lacks.
    """

    def __init__(self, definitions: Sequence[TypeDefinitionNode], join: Link, context: Link | None) -> None:
        self._join = join
        self._context = context.local_name("@context") if context else None
        self._is_federation_1 = join.version == (0, 1)
        self._nodes = [node for node in definitions if isinstance(node, _Composite)]
        self._graphs = self._read_graphs({node.name.value: node for node in definitions})

    def subgraphs(self) -> dict[str, Subgraph]:
        return {subgraph.name: subgraph for subgraph in self._graphs.values()}

    def types(self) -> dict[str, CompositeType]:
        types = {node.name.value: self._read_type(node) for node in self._nodes}
        for node in self._nodes:
            self._read_memberships(node, types)
        _mark_externals(types)
        return types

    def _uses(self, node: Any, directive: str) -> list[dict[str, Any]]:
        return applications(node, self._join.local_name(directive)) if node.directives else []

    def _subgraph(self, use: dict[str, Any]) -> str:
        return self._graphs[use["graph"]].name

    def _read_graphs(self, definitions: dict[str, TypeDefinitionNode]) -> dict[str, Subgraph]:
        enum = definitions[self._join.local_name("Graph")]
        values = enum.values if isinstance(enum, EnumTypeDefinitionNode) else None
        return {
            value.name.value: Subgraph(use["name"], use["url"])
            for value in values or ()
            for use in self._uses(value, "@graph")
        }

    def _read_type(self, node: _Composite) -> CompositeType:
        uses = self._uses(node, "@type")
        # Federation 1 does not say where its value types live; they are the same wherever they are met.
        subgraphs = tuple(dict.fromkeys(map(self._subgraph, uses))) or tuple(self.subgraphs())
        type_ = CompositeType(node.name.value, not isinstance(node, ObjectTypeDefinitionNode), subgraphs)
        if self._context:
            type_.contexts = {use["name"] for use in applications(node, self._context)}
        if not type_.is_abstract:
            type_.possible_types.append(type_.name)
        owners = [self._subgraph(use) for use in self._uses(node, "@owner")] or subgraphs
        for field in getattr(node, "fields", None) or ():
            type_.fields[field.name.value] = self._read_field(field, owners)
        for use in uses:
            self._read_join_type(type_, use)
        type_.local_names = {self._subgraph(use): use["from"] for use in self._uses(node, "@renamed")}
        return type_

    def _read_join_type(self, type_: CompositeType, use: dict[str, Any]) -> None:
        subgraph = self._subgraph(use)
        if use.get("isInterfaceObject"):
            type_.interface_objects.add(subgraph)
        key = _field_set(use.get("key"))
        if key and use.get("resolvable", True) and key not in type_.keys.get(subgraph, ()):
            type_.keys.setdefault(subgraph, []).append(key)
        if self._is_federation_1 or use.get("extension"):
            # An extension marks its key fields `@external` by convention, yet it serves them.
            for field in (type_.fields[path[0].name] for path in key if path[0].name != "__typename"):
                joined = field.subgraphs.get(subgraph) or JoinField(field.type)
                field.subgraphs[subgraph] = replace(joined, external=False)

    def _read_field(self, node: FieldDefinitionNode, owners: Iterable[str]) -> FieldDefinition:
        type_ = print_type(node.type)
        uses = self._uses(node, "@field")
        if uses:
            subgraphs = {self._subgraph(use): _join_field(use, type_) for use in uses if use.get("graph")}
        else:
            subgraphs = dict.fromkeys(owners, JoinField(type_))
        arguments = {each.name.value: each.default_value is not None for each in node.arguments or ()}
        return FieldDefinition(node.name.value, type_, arguments, subgraphs)

    def _read_memberships(self, node: _Composite, types: dict[str, CompositeType]) -> None:
        type_ = types[node.name.value]
        if isinstance(node, UnionTypeDefinitionNode):
            stated = self._stated(node, "@unionMember", "member")
            for member in (types[named.name.value] for named in node.types or ()):
                _add_member(type_, member, stated.get(member.name, []) if stated else None)
        else:
            stated = self._stated(node, "@implements", "interface")
            for interface in (types[named.name.value] for named in node.interfaces or ()):
                _add_member(
                    interface, type_, None if self._is_federation_1 else stated.get(interface.name, [])
                )

    def _stated(self, node: _Composite, directive: str, argument: str) -> dict[str, list[str]]:
        subgraphs: dict[str, list[str]] = {}
        for use in self._uses(node, directive):
            subgraphs.setdefault(use[argument], []).append(self._subgraph(use))
        return subgraphs


def _add_member(abstract: CompositeType, member: CompositeType, subgraphs: list[str] | None) -> None:
    """Records that `member` belongs to an interface or union in the given subgraphs.

    Older versions of `join` name no subgraphs. The membership then holds in those that have both types.
    """
    member.supertypes.append(abstract.name)
    if not member.is_abstract:
        abstract.possible_types.append(member.name)
    if subgraphs is None:
        subgraphs = [subgraph for subgraph in member.subgraphs if subgraph in abstract.subgraphs]
    for subgraph in subgraphs:
        if not member.is_abstract or subgraph in member.interface_objects:
            abstract.members.setdefault(subgraph, []).append(member.name)


def _mark_externals(types: dict[str, CompositeType]) -> None:
    """Marks as `@external` the leaf fields of an `@interfaceObject` that its subgraph requires or provides.

    The Guild's composer does not record this, but only an external field can be required or provided.
    """
    if not any(type_.interface_objects for type_ in types.values()):
        return
    for type_ in types.values():
        for field in type_.fields.values():
            for subgraph, joined in field.subgraphs.items():
                for name, paths in ((type_.name, joined.requires), (named_type(field.type), joined.provides)):
                    if paths and subgraph in types[name].interface_objects:
                        _mark_leaves(types[name], subgraph, paths)


def _mark_leaves(type_: CompositeType, subgraph: str, paths: FieldSet) -> None:
    for path in paths:
        field = type_.fields.get(path[0].name)
        if len(path) == 1 and field and subgraph in field.subgraphs:
            field.subgraphs[subgraph] = replace(field.subgraphs[subgraph], external=True)


def _join_field(use: dict[str, Any], type_: str) -> JoinField:
    label = use.get("overrideLabel")
    return JoinField(
        type=use.get("type") or type_,
        external=bool(use.get("external") or (use.get("usedOverridden") and not label)),
        requires=_field_set(use.get("requires")),
        provides=_field_set(use.get("provides")),
        context_arguments=tuple(
            ContextArgument(each["name"], each["type"], each["context"], _field_set(each["selection"]))
            for each in use.get("contextArguments") or ()
        ),
        override_label=label,
        overrides=bool(use.get("override")),
    )


def _field_set(text: str | None) -> FieldSet:
    return parse_field_set(text) if text else ()

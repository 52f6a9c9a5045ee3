"""This module turns a parsed document into a `Schema`, folding extensions into their types."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from graphql import (
    DirectiveDefinitionNode,
    DocumentNode,
    ListTypeNode,
    NamedTypeNode,
    Node,
    NonNullTypeNode,
    SchemaDefinitionNode,
    SchemaExtensionNode,
    TypeDefinitionNode,
    TypeExtensionNode,
    introspection_types,
)

from plait.schemas.composition.problems import Located, Problem, did_you_mean, problem
from plait.schemas.composition.sdl.model import (
    ROOT_NAMES,
    DirectiveDef,
    Element,
    Kind,
    Member,
    Schema,
    TypeDef,
    Use,
)
from plait.schemas.composition.sdl.values import read_value

# A server adds these by itself. Libraries differ on whether they print them, so they are ignored.
_IGNORED_TYPES = frozenset({*introspection_types, "_Any", "_Entity", "_Service"})
_IGNORED_FIELDS = frozenset({("Query", "_entities"), ("Query", "_service")})


def read_schema(
    document: DocumentNode, subgraph: str = "", meanings: Mapping[str, str] | None = None
) -> tuple[Schema, list[Problem]]:
    """Returns the document's schema, and the problems found in reading it.

    `meanings` maps the local names of directives to their names in the specifications.
    """
    reader = _Reader(subgraph, meanings or {})
    reader.read(document)
    return reader.schema, reader.problems


def line_of(node: Node) -> int:
    """Returns the line of a node's name, which may come after a description."""
    location = (getattr(node, "name", None) or node).loc
    return location.start_token.line if location else 0


class _Reader:
    """A reader builds the `Schema` of one document, and collects the problems that it meets."""

    def __init__(self, subgraph: str, meanings: Mapping[str, str]) -> None:
        self.schema = Schema(subgraph=subgraph, line=1 if subgraph else 0)
        self.problems: list[Problem] = []
        self._subgraph = subgraph
        self._meanings = meanings
        self._renamed: dict[str, str] = {}

    def read(self, document: DocumentNode) -> None:
        self._find_roots(document)
        for part, node in enumerate(document.definitions, 1):
            if isinstance(node, TypeDefinitionNode | TypeExtensionNode):
                if node.name.value not in _IGNORED_TYPES:
                    self._read_type(node, part if isinstance(node, TypeExtensionNode) else 0)
            elif isinstance(node, DirectiveDefinitionNode):
                self._read_directive(node)
            elif isinstance(node, SchemaDefinitionNode | SchemaExtensionNode):
                self._annotate(self.schema, node)
            else:
                self._refuse(node, "A subgraph's schema holds only type system definitions. Remove this one.")

    def _find_roots(self, document: DocumentNode) -> None:
        kinds: dict[str, Kind] = {}
        roots: dict[str, NamedTypeNode] = {}
        for node in document.definitions:
            if isinstance(node, TypeDefinitionNode | TypeExtensionNode):
                kinds[node.name.value] = _kind(node)
            elif isinstance(node, SchemaDefinitionNode | SchemaExtensionNode):
                roots |= {entry.operation.value: entry.type for entry in node.operation_types or ()}
        for operation, root in roots.items():
            name, default = root.name.value, ROOT_NAMES[operation]
            if kinds.get(name) is not Kind.OBJECT:
                message = f"The {operation} root must be an object type of this schema, and {name} is not."
                self._refuse(root, message + did_you_mean(name, kinds.keys() - {name}))
            elif name in self._renamed or (name != default and name in ROOT_NAMES.values()):
                self._refuse(root, f"{name} is the root of two kinds of operation. Give each its own type.")
            elif name != default and default in kinds:
                self._refuse(
                    root,
                    f"The {operation} root {name} becomes {default} in the supergraph, but another type has "
                    f"that name. Rename the type {default}.",
                    f"ROOT_{operation.upper()}_USED",
                )
            else:
                self._renamed[name] = default

    def _read_type(self, node: Any, part: int) -> None:
        name, kind = self._reference(node), _kind(node)
        type_ = self.schema.types.get(name)
        if type_ is None:
            type_ = self.schema.types[name] = TypeDef(
                name=name, kind=kind, defined=False, subgraph=self._subgraph, line=line_of(node)
            )
            type_.written_name = None if node.name.value == name else node.name.value
        elif type_.kind is not kind:
            self._refuse(
                node, f"{name} is {type_.kind.noun} on line {type_.line}. Use the same keyword here."
            )
            return
        elif type_.defined and not part:
            self._refuse(
                node, f"{name} is already defined on line {type_.line}. Remove one, or use `extend`."
            )
            return
        if not part:
            type_.defined, type_.line = True, line_of(node)
        self._annotate(type_, node, part)
        self._add_names(type_.interfaces, getattr(node, "interfaces", None), type_)
        self._add_names(type_.union_members, getattr(node, "types", None), type_)
        for value in getattr(node, "values", None) or ():
            self._read_member(value, type_, part)
        for field in getattr(node, "fields", None) or ():
            if earlier := type_.members.get(field.name.value):
                self._refuse(field, f"{earlier} is already defined on line {earlier.line}. Remove one.")
            elif (name, field.name.value) not in _IGNORED_FIELDS:
                self._read_member(field, type_, part)

    def _read_directive(self, node: DirectiveDefinitionNode) -> None:
        if earlier := self.schema.directives.get(node.name.value):
            self._refuse(node, f"{earlier} is already defined on line {earlier.line}. Remove one.")
            return
        directive = self.schema.directives[node.name.value] = DirectiveDef(
            name=node.name.value,
            description=node.description.value if node.description else None,
            locations=list(dict.fromkeys(location.value for location in node.locations)),
            repeatable=bool(node.repeatable),
            subgraph=self._subgraph,
            line=line_of(node),
        )
        for argument in node.arguments or ():
            self._read_member(argument, directive)

    def _read_member(self, node: Any, parent: Element, part: int = 0) -> None:
        """Adds a member. An enum value or an argument that is written twice counts once, as in Apollo."""
        name = node.name.value
        member = parent.members.setdefault(
            name, Member(name=name, parent=parent, part=part, subgraph=self._subgraph, line=line_of(node))
        )
        self._annotate(member, node)
        if reference := getattr(node, "type", None):
            member.type = self._reference(reference)
        if default := getattr(node, "default_value", None):
            member.default = read_value(default)
        for argument in getattr(node, "arguments", None) or ():
            self._read_member(argument, member)

    def _annotate(self, element: Element, node: Any, part: int = 0) -> None:
        if description := getattr(node, "description", None):
            element.description = description.value
        for use in node.directives or ():
            element.uses.append(
                Use(
                    name=use.name.value,
                    arguments={given.name.value: read_value(given.value) for given in use.arguments or ()},
                    meaning=self._meanings.get(use.name.value),
                    part=part,
                    subgraph=self._subgraph,
                    line=line_of(use),
                )
            )

    def _add_names(self, names: list[str], nodes: Any, type_: TypeDef) -> None:
        for node in nodes or ():
            if (name := self._reference(node)) in names:
                self._refuse(node, f"{type_} lists {name} twice. Remove one.")
            else:
                names.append(name)

    def _reference(self, node: Any) -> str:
        if isinstance(node, NonNullTypeNode):
            return f"{self._reference(node.type)}!"
        if isinstance(node, ListTypeNode):
            return f"[{self._reference(node.type)}]"
        name: str = node.name.value
        return self._renamed.get(name, name)

    def _refuse(self, node: Node, message: str, code: str = "INVALID_GRAPHQL") -> None:
        self.problems.append(problem(code, message, Located(subgraph=self._subgraph, line=line_of(node))))


def _kind(node: Node) -> Kind:
    return Kind[node.kind.partition("_type_")[0].upper()]

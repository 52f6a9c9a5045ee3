"""This module derives the API schema, which is the schema that clients see.

It is the supergraph without its `@inaccessible` parts, and without the definitions of linked features.
A contract or a caller's view hides more of it.
"""

from __future__ import annotations

import re
from collections.abc import Sequence, Set
from dataclasses import replace
from typing import Any

from graphql import (
    DefinitionNode,
    DirectiveDefinitionNode,
    DirectiveNode,
    DocumentNode,
    GraphQLBoolean,
    GraphQLField,
    GraphQLInputObjectType,
    GraphQLSchema,
    NamedTypeNode,
    OperationTypeDefinitionNode,
    TypeDefinitionNode,
    build_ast_schema,
    is_non_null_type,
    parse,
    validate_schema,
)

from plait.schemas.defaults import mend_defaults
from plait.schemas.links import APOLLO_SPECS, Link, arguments_of

_CHILDREN = ("fields", "arguments", "values", "interfaces", "types", "operation_types", "directives")
_DEFER = parse(
    '"Lets the gateway deliver this fragment after the rest of the response."\n'
    "directive @defer(if: Boolean! = true, label: String) on FRAGMENT_SPREAD | INLINE_FRAGMENT"
).definitions
# These rules of graphql-core are newer than Apollo's gateways, and no request depends on them.
_TOLERATED = re.compile(
    r"Interface field \S+ is not deprecated"
    r"|Required .+ cannot be deprecated"
    r"|Input Object \S+ cannot be provided a finite value"
)


def build_api_schema(
    document: DocumentNode, links: Sequence[Link], *, with_defer: bool, hidden: Set[str] = frozenset()
) -> GraphQLSchema:
    """Builds the schema without the elements whose coordinates are `hidden`.

    Raises `TypeError` or `GraphQLError` if the result is not a schema that can be served.
    """
    pruner = _Pruner(document, links, hidden)
    definitions = tuple(pruner.prune(node) for node in document.definitions if pruner.keeps(node))
    schema = build_ast_schema(
        DocumentNode(definitions=definitions + (_DEFER if with_defer else ())), assume_valid_sdl=True
    )
    if hidden and schema.query_type and not schema.query_type.fields:
        description = "This stands in for the queries that you may not run, as a schema needs at least one."
        schema.query_type.fields["_empty"] = GraphQLField(GraphQLBoolean, description=description)
    _unmark_invalid_one_ofs(schema)
    mend_defaults(schema)
    return _validated(schema)


def coordinate_of(node: Any, parent: str) -> str:
    """Returns the schema coordinate of a definition, given that of its parent, which is "" at the top."""
    name = node.name.value if hasattr(node, "name") else ""
    if not parent:
        return f"@{name}" if isinstance(node, DirectiveDefinitionNode) else name
    return f"{parent}({name}:)" if "." in parent or parent.startswith("@") else f"{parent}.{name}"


def _unmark_invalid_one_ofs(schema: GraphQLSchema) -> None:
    """Drops `@oneOf` from types with a required field or a default, where only Apollo allows it."""
    for type_ in schema.type_map.values():
        if isinstance(type_, GraphQLInputObjectType) and type_.is_one_of:
            fields = type_.fields.values()
            type_.is_one_of = not any(is_non_null_type(field.type) or field.default for field in fields)


def _validated(schema: GraphQLSchema) -> GraphQLSchema:
    errors = validate_schema(schema)
    if reasons := [error.message for error in errors if not _TOLERATED.match(error.message)]:
        raise TypeError(" ".join(reasons))
    if not errors:
        return schema
    # graphql-core would otherwise raise the tolerated errors for every operation.
    parts = schema.to_kwargs()
    parts["assume_valid"] = True
    return GraphQLSchema(**parts)


class _Pruner:
    """A pruner is a filter that removes from a supergraph's definitions whatever clients must not see."""

    def __init__(self, document: DocumentNode, links: Sequence[Link], hidden: Set[str]) -> None:
        self._links = links
        self._hidden = hidden
        self._markers = {
            link.local_name("@inaccessible")
            for link in links
            if link.identity == f"{APOLLO_SPECS}/inaccessible"
        }
        self._hidden_types = {
            node.name.value
            for node in document.definitions
            if isinstance(node, TypeDefinitionNode)
            and (self._is_marked(node) or self._is_machinery(node.name.value) or node.name.value in hidden)
        }

    def keeps(self, node: DefinitionNode | Any, parent: str = "") -> bool:
        if isinstance(node, DirectiveDefinitionNode):
            name = node.name.value
            return name not in ("defer", "stream") and not self._is_machinery(f"@{name}")
        if isinstance(node, TypeDefinitionNode | NamedTypeNode):
            return node.name.value not in self._hidden_types
        if isinstance(node, OperationTypeDefinitionNode):
            return self.keeps(node.type)
        if isinstance(node, DirectiveNode):
            # To Apollo Gateway a null reason means "not deprecated", while graphql-core refuses it.
            return node.name.value != "deprecated" or arguments_of(node).get("reason", "") is not None
        return not self._is_marked(node) and not (parent and coordinate_of(node, parent) in self._hidden)

    def prune(self, node: Any, parent: str = "") -> Any:
        changes = {}
        # Coordinates are not worked out unless something is hidden by them.
        own = coordinate_of(node, parent) if self._hidden and not isinstance(node, DirectiveNode) else ""
        for name in _CHILDREN:
            if children := getattr(node, name, None):
                kept = tuple(self.prune(child, own) for child in children if self.keeps(child, own))
                if len(kept) < len(children) or any(a is not b for a, b in zip(kept, children, strict=True)):
                    changes[name] = kept
        return replace(node, **changes) if changes else node

    def _is_marked(self, node: Any) -> bool:
        return any(use.name.value in self._markers for use in getattr(node, "directives", None) or ())

    def _is_machinery(self, name: str) -> bool:
        return any(link.owns(name) for link in self._links)

"""This module folds each `extend type` into the type's definition, so that other code meets a type once."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from graphql import DocumentNode, GraphQLError, TypeDefinitionNode, TypeExtensionNode

_PARTS = ("directives", "interfaces", "fields", "values", "types")


def fold_extensions(document: DocumentNode) -> DocumentNode:
    """Returns the document without extensions. Raises `GraphQLError` for one that has no definition."""
    extensions = [node for node in document.definitions if isinstance(node, TypeExtensionNode)]
    if not extensions:
        return document
    nodes = [node for node in document.definitions if not isinstance(node, TypeExtensionNode)]
    places = {node.name.value: at for at, node in enumerate(nodes) if isinstance(node, TypeDefinitionNode)}
    for extension in extensions:
        at = places.get(extension.name.value)
        if at is None or nodes[at].kind != extension.kind.replace("extension", "definition"):
            raise GraphQLError(f"{extension.name.value} is extended, but not defined as that kind of type.")
        nodes[at] = _extended(nodes[at], extension)
    return replace(document, definitions=tuple(nodes))


def _extended(definition: Any, extension: TypeExtensionNode) -> Any:
    added = {part: nodes for part in _PARTS if (nodes := getattr(extension, part, None))}
    return replace(definition, **{part: (*(getattr(definition, part) or ()), *added[part]) for part in added})

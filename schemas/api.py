"""Derives the schema that clients see: the supergraph without its machinery and `@inaccessible` parts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from graphql import (
    DefinitionNode,
    DirectiveDefinitionNode,
    DocumentNode,
    GraphQLSchema,
    NamedTypeNode,
    OperationTypeDefinitionNode,
    TypeDefinitionNode,
    build_ast_schema,
    parse,
)

from schemas.links import APOLLO_SPECS, Link

_CHILDREN = ("fields", "arguments", "values", "interfaces", "types", "operation_types")
_DEFER = parse(
    '"Lets the gateway deliver this fragment after the rest of the response."\n'
    "directive @defer(if: Boolean! = true, label: String) on FRAGMENT_SPREAD | INLINE_FRAGMENT"
).definitions


def build_api_schema(document: DocumentNode, links: Sequence[Link], *, with_defer: bool) -> GraphQLSchema:
    pruner = _Pruner(document, links)
    definitions = tuple(pruner.prune(node) for node in document.definitions if pruner.keeps(node))
    return build_ast_schema(
        DocumentNode(definitions=definitions + (_DEFER if with_defer else ())), assume_valid_sdl=True
    )


class _Pruner:
    def __init__(self, document: DocumentNode, links: Sequence[Link]) -> None:
        self._links = links
        self._markers = {
            link.local_name("@inaccessible")
            for link in links
            if link.identity == f"{APOLLO_SPECS}/inaccessible"
        }
        self._hidden_types = {
            node.name.value
            for node in document.definitions
            if isinstance(node, TypeDefinitionNode)
            and (self._is_marked(node) or self._is_machinery(node.name.value))
        }

    def keeps(self, node: DefinitionNode | Any) -> bool:
        if isinstance(node, DirectiveDefinitionNode):
            name = node.name.value
            return name not in ("defer", "stream") and not self._is_machinery(f"@{name}")
        if isinstance(node, TypeDefinitionNode | NamedTypeNode):
            return node.name.value not in self._hidden_types
        if isinstance(node, OperationTypeDefinitionNode):
            return self.keeps(node.type)
        return not self._is_marked(node)

    def prune(self, node: Any) -> Any:
        changes = {}
        for name in _CHILDREN:
            if children := getattr(node, name, None):
                kept = tuple(self.prune(child) for child in children if self.keeps(child))
                if len(kept) < len(children) or any(a is not b for a, b in zip(kept, children, strict=True)):
                    changes[name] = kept
        return replace(node, **changes) if changes else node

    def _is_marked(self, node: Any) -> bool:
        return any(use.name.value in self._markers for use in getattr(node, "directives", None) or ())

    def _is_machinery(self, name: str) -> bool:
        return any(link.owns(name) for link in self._links)

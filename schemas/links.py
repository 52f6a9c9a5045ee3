"""This module reads the features that a schema links with `@link`, or with Federation 1's `@core`."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from graphql import (
    DirectiveNode,
    DocumentNode,
    SchemaDefinitionNode,
    SchemaExtensionNode,
    value_from_ast_untyped,
)

APOLLO_SPECS = "https://specs.apollo.dev"
# A feature's URL is only its name, and is never fetched. Ours have a reserved domain, which nobody can own.
PLAIT_SPECS = "https://specs.plait.invalid"
_URL = re.compile(r"(?P<identity>.*?)(?:/v(?P<major>\d+)\.(?P<minor>\d+))?/*(?:[?#].*)?", re.DOTALL)


@dataclass(frozen=True)
class Link:
    """A link brings a feature, such as federation, into a schema and gives its elements local names.

    Directives are named with their `@`, as in an `import` list.
    """

    url: str
    identity: str
    version: tuple[int, int] | None
    prefix: str
    imports: Mapping[str, str]
    purpose: str | None
    node: DirectiveNode

    @property
    def name(self) -> str:
        return self.identity.rpartition("/")[2]

    def local_name(self, element: str) -> str:
        """Returns what this schema calls an element such as `@key` or `FieldSet`, without any `@`."""
        return (self.imports[element] if element in self.imports else self.namespaced_name(element)).lstrip(
            "@"
        )

    def namespaced_name(self, element: str) -> str:
        """Returns what this schema would call an element that it did not import, with any `@`."""
        if element == f"@{self.name}":
            return f"@{self.prefix}"
        return f"@{self.prefix}__{element[1:]}" if element.startswith("@") else f"{self.prefix}__{element}"

    def owns(self, local: str) -> bool:
        """Says whether the type or `@directive` called `local` in this schema belongs to the feature."""
        return local in self.imports.values() or self.is_namespaced(local)

    def is_namespaced(self, local: str) -> bool:
        return local == f"@{self.prefix}" or local.lstrip("@").startswith(f"{self.prefix}__")


def read_links(document: DocumentNode) -> list[Link]:
    """Returns every link on the schema, in order. Malformed imports are passed over."""
    links = [link for directive in schema_directives(document) if (link := _read_link(directive))]
    # The linking directive links itself, perhaps under another name.
    own = (f"{APOLLO_SPECS}/link", f"{APOLLO_SPECS}/core")
    name = next((link.node.name.value for link in links if link.identity in own), "link")
    return [link for link in links if link.node.name.value == name]


def find_link(links: Iterable[Link], identity: str) -> Link | None:
    """Returns the link to a feature, whose `identity` is its URL without the version."""
    return next((link for link in links if link.identity == identity), None)


def schema_directives(document: DocumentNode) -> list[DirectiveNode]:
    """Returns the directives that stand on `schema` and on each `extend schema`."""
    return [
        directive
        for definition in document.definitions
        if isinstance(definition, SchemaDefinitionNode | SchemaExtensionNode)
        for directive in definition.directives or ()
    ]


def arguments_of(directive: DirectiveNode) -> dict[str, Any]:
    return {arg.name.value: value_from_ast_untyped(arg.value) for arg in directive.arguments or ()}


def applications(node: Any, name: str | None) -> list[dict[str, Any]]:
    """Returns the arguments of each use of the directive `name` on an AST node."""
    return [arguments_of(use) for use in node.directives or () if use.name.value == name]


def _read_link(directive: DirectiveNode) -> Link | None:
    arguments = arguments_of(directive)
    url = arguments.get("url", arguments.get("feature"))
    if not isinstance(url, str) or not (parts := _URL.fullmatch(url)):
        return None
    return Link(
        url=url,
        identity=parts["identity"],
        version=(int(parts["major"]), int(parts["minor"])) if parts["major"] else None,
        prefix=str(arguments.get("as") or parts["identity"].rpartition("/")[2]),
        imports=dict(_read_imports(arguments.get("import"))),
        purpose=arguments.get("for"),
        node=directive,
    )


def _read_imports(imports: Any) -> Iterator[tuple[str, str]]:
    for entry in imports if isinstance(imports, list) else [imports]:
        if isinstance(entry, str):
            yield entry, entry
        elif isinstance(entry, dict) and isinstance(entry.get("name"), str):
            yield entry["name"], str(entry.get("as") or entry["name"])

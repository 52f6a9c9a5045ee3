"""This module recognizes a source schema, and gives its document the link and the definitions it implies."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from graphql import DirectiveDefinitionNode, DocumentNode, parse

from plait.schemas.composition.sdl.values import print_value
from plait.schemas.composition.specs import FEDERATION_SINCE, latest_version
from plait.schemas.composition.subgraphs.linked_specs import active_links
from plait.schemas.links import APOLLO_SPECS
from plait.schemas.literals import print_type

OWN_DIRECTIVES = ("lookup", "internal", "is", "require")
_DEFINITIONS = """
    directive @lookup on FIELD_DEFINITION
    directive @internal on OBJECT | FIELD_DEFINITION
    directive @is(field: String!) on ARGUMENT_DEFINITION
    directive @require(field: String!) on ARGUMENT_DEFINITION"""
_SHARED_WITH_FEDERATION = ("key", "shareable", "provides", "external", "override", "inaccessible")
_SCALARS = ("FieldSelectionMap", "FieldSelectionSet")


def is_source_schema(document: DocumentNode) -> bool:
    """Says whether the document uses a directive that only source schemas have.

    A federation subgraph may define a directive of its own under one of those names, such as `@internal`.
    """
    defined = _defined_directives(document)
    used = {use.name.value for node in document.definitions for use in _uses(node)}
    return any(
        name not in defined or (_is_as_specified(defined[name]) and not _is_federated(document))
        for name in used.intersection(OWN_DIRECTIVES)
    )


def with_implied_definitions(document: DocumentNode) -> DocumentNode:
    """Links federation, for the directives that both have, and replaces the specification's definitions."""
    is_linked = any(link.name == "federation" for link in active_links(document))
    replaced = {*OWN_DIRECTIVES, *(() if is_linked else _SHARED_WITH_FEDERATION)}
    kept = tuple(node for node in document.definitions if not _is_replaced(node, replaced))
    link = "" if is_linked else _link(_defined_directives(document).keys() - replaced)
    return replace(document, definitions=(*kept, *parse(link + _DEFINITIONS, no_location=True).definitions))


def _link(taken: set[str]) -> str:
    url = "{}/federation/v{}.{}".format(APOLLO_SPECS, *latest_version("federation"))
    imports = [f"@{name}" for name in FEDERATION_SINCE if name not in taken]
    return f"extend schema @link(url: {print_value(url)}, import: {print_value(imports)})"


def _is_replaced(node: Any, directives: set[str]) -> bool:
    if isinstance(node, DirectiveDefinitionNode):
        return node.name.value in directives
    return node.kind == "scalar_type_definition" and node.name.value in _SCALARS


def _is_as_specified(directive: DirectiveDefinitionNode) -> bool:
    arguments = [print_type(argument.type) for argument in directive.arguments or ()]
    return not arguments if directive.name.value == "lookup" else arguments == ["FieldSelectionMap!"]


def _is_federated(document: DocumentNode) -> bool:
    fields = (field for node in document.definitions for field in getattr(node, "fields", None) or ())
    return bool(active_links(document)) or any(field.name.value == "_entities" for field in fields)


def _defined_directives(document: DocumentNode) -> dict[str, DirectiveDefinitionNode]:
    return {
        node.name.value: node for node in document.definitions if isinstance(node, DirectiveDefinitionNode)
    }


def _uses(node: Any) -> Iterator[Any]:
    yield from getattr(node, "directives", None) or ()
    for member in getattr(node, "fields", None) or getattr(node, "arguments", None) or ():
        yield from _uses(member)

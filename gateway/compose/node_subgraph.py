"""This module moves Relay's `node` and `nodes` from the subgraphs to a subgraph of the gateway's own.

That subgraph knows only an object's type and `id`, so the planner joins the rest as on any other path.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, product
from typing import Any, NamedTuple

from graphql import (
    REMOVE,
    DirectiveDefinitionNode,
    GraphQLSyntaxError,
    Visitor,
    print_ast,
    specified_scalar_types,
    visit,
)

from plait.gateway.compose.sdl_text import SdlText, has_directive, members_of
from plait.gateway.files import InputError
from plait.schemas import Supergraph
from plait.schemas.composition import SubgraphSource
from plait.schemas.composition.sdl.model import EXECUTABLE_LOCATIONS
from plait.schemas.gateway_features import NODE_SUBGRAPH, subgraphs_by_id
from plait.schemas.links import APOLLO_SPECS, applications, read_links
from plait.schemas.literals import named_type, print_type

_FIELDS = ("node", "nodes")
_INHERITED = ("authenticated", "requiresScopes", "policy", "tag", "cost")
_SDL = """
extend schema @link(url: "{specs}/federation/v2.9", import: ["@key", {imports}])
type Query {{
  "The object with this id, or null if there is none."
  node(id: {id}!): Node {directives}
  "The objects with these ids, in their order, with null for each that is not found."
  nodes(ids: [{id}!]!): [Node]! {directives}
}}
interface Node {{ id: {id}! }}
"""

Compose = Callable[[Sequence[SubgraphSource]], str]


class _Use(NamedTuple):
    """A use is one directive on a subgraph's `node` or `nodes`, under that subgraph's `name` for it."""

    name: str
    arguments: dict[str, Any]


def compose_with_node(subgraphs: Sequence[SubgraphSource], compose: Compose) -> str:
    """Composes twice, since only the first result tells which entities implement `Node`."""
    try:
        schemas = [SdlText(subgraph.sdl) for subgraph in subgraphs]
    except GraphQLSyntaxError:
        return compose(subgraphs)  # This raises, and names the place.
    id_type = _id_type(schemas)
    # All subgraphs must call a directive by one name, so the gateway's takes theirs.
    inherited = [(directive, _uses(schemas, directive)) for directive in _INHERITED]
    imports = " ".join(_import(directive, uses[0].name) for directive, uses in inherited if uses)
    directives = " ".join(
        f"@{uses[0].name}{arguments}"
        for directive, uses in inherited
        if uses
        for arguments in _joint_arguments(directive, [use.arguments for use in uses])
    )
    sdl = _SDL.format(specs=APOLLO_SPECS, imports=imports, id=id_type, directives=directives)
    sdl += "" if id_type in specified_scalar_types else f"scalar {id_type}\n"
    sdl += "\n".join(_client_directives(schemas))
    others = [replace(one, sdl=_without_node(text)) for one, text in zip(subgraphs, schemas, strict=True)]
    first = Supergraph(compose([*others, SubgraphSource(NODE_SUBGRAPH, "", sdl)]))
    entities = [name for name in first.types["Node"].possible_types if subgraphs_by_id(first.types[name])]
    if not entities:
        raise InputError(
            "relay_node is on, but no type implements `Node` and can be fetched by `id`. "
            'Give one @key(fields: "id") or a lookup, or remove relay_node.'
        )
    for name in entities:
        sdl += f'\ntype {name} implements Node @key(fields: "id", resolvable: false) {{ id: {id_type}! }}'
    return compose([*others, SubgraphSource(NODE_SUBGRAPH, "", sdl)])


def _id_type(schemas: Sequence[SdlText]) -> str:
    """Some libraries give ids a scalar of their own, such as Strawberry's `GlobalID`."""
    fields = filter(None, (schema.members("Node").get("id") for schema in schemas))
    return next((named_type(print_type(field.type)) for field in fields), "ID")


def _node_fields(schema: SdlText) -> list[Any]:
    fields = schema.members(schema.roots.get("query", ""))
    return [
        fields[name] for name in _FIELDS if name in fields and not has_directive(fields[name], "internal")
    ]


def _without_node(schema: SdlText) -> str:
    """A `node` field that is a lookup stays for the gateway's own use."""
    fields = _node_fields(schema)
    for field in fields:
        if has_directive(field, "lookup"):
            schema.add_directive(field, "@internal")
    if removed := [field.name.value for field in fields if not has_directive(field, "lookup")]:
        schema.remove_fields(schema.roots["query"], removed)
    return str(schema)


def _import(directive: str, name: str) -> str:
    return "" if name == f"federation__{directive}" else f'{{name: "@{directive}", as: "@{name}"}}'


def _joint_arguments(directive: str, uses: list[dict[str, Any]]) -> list[str]:
    """Returns the printed arguments of the uses that keep every guard, every tag and the highest cost."""
    if directive == "authenticated":
        return [""]
    if directive == "cost":
        weights = [use["weight"] for use in uses if type(use.get("weight")) is int]
        return [f"(weight: {max(weights)})"] if weights else []
    if directive == "tag":
        return [f"(name: {json.dumps(tag)})" for tag in sorted({str(use.get("name")) for use in uses})]
    argument = "scopes" if directive == "requiresScopes" else "policies"
    rules = [_listed(use.get(argument)) for use in uses]
    ways = {frozenset(map(str, chain(*map(_listed, choice)))) for choice in product(*rules)}
    return [f"({argument}: {json.dumps(sorted(map(sorted, ways)))})"]


def _uses(schemas: Sequence[SdlText], directive: str) -> list[_Use]:
    uses = []
    for schema in schemas:
        links = [link for link in read_links(schema.document) if link.name in ("federation", directive)]
        for name in dict.fromkeys([*(link.local_name(f"@{directive}") for link in links), directive]):
            uses += [_Use(name, use) for field in _node_fields(schema) for use in applications(field, name)]
    return uses


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _client_directives(schemas: Sequence[SdlText]) -> Iterator[str]:
    """Clients keep only the directives that every subgraph defines, so the gateway's defines them too."""
    first, *others = map(_executable_directives, schemas)
    pending = [node for name, node in first.items() if all(name in other for other in others)]
    seen = set()
    while pending:
        node = pending.pop()
        yield print_ast(visit(node, _WithoutDirectives()))
        for member in getattr(node, "arguments", None) or members_of(node):
            if hasattr(member, "type") and (name := named_type(print_type(member.type))) not in seen:
                seen.add(name)
                pending += schemas[0].types.get(name, ())


def _executable_directives(schema: SdlText) -> dict[str, Any]:
    return {
        node.name.value: node
        for node in schema.document.definitions
        if isinstance(node, DirectiveDefinitionNode)
        and any(place.value in EXECUTABLE_LOCATIONS for place in node.locations)
    }


class _WithoutDirectives(Visitor):
    """This visitor removes the uses of directives, which the gateway's subgraph does not define."""

    def enter_directive(self, *_: Any) -> Any:
        return REMOVE

"""This module writes and reads two features of a supergraph: renamed types, and the gateway's `node`.

Each is linked for EXECUTION, so that a gateway which does not implement it refuses the supergraph.
"""

from __future__ import annotations

import json
import re
from collections.abc import Mapping, Sequence

from graphql import SchemaDefinitionNode, SchemaExtensionNode

from plait.schemas.field_sets import parse_field_set
from plait.schemas.links import PLAIT_SPECS, Link, applications
from plait.schemas.supergraph import Supergraph
from plait.schemas.types import CompositeType

# The gateway itself is the subgraph of this name, in a supergraph that links `relayNode`.
NODE_SUBGRAPH = "relay-node"

_RENAMES = "directive @renames(subgraph: String!, from: String!, to: String!) repeatable on SCHEMA"
_END_OF_LINKS = re.compile(r"^(?=\{\n  query: )", re.MULTILINE)


def link_relay_node(sdl: str) -> str:
    """Marks a supergraph, as composition prints it, as one whose `node` the gateway answers."""
    return _linked(sdl, "relayNode", ())


def has_relay_node(supergraph: Supergraph) -> bool:
    return _link(supergraph, "relayNode") is not None and NODE_SUBGRAPH in supergraph.subgraphs


def subgraphs_by_id(type_: CompositeType) -> list[str]:
    """Lists the subgraphs that can fetch an entity by its `id` alone."""
    return [subgraph for subgraph, keys in type_.keys.items() if parse_field_set("id") in keys]


def link_renames(sdl: str, renames: Mapping[str, Mapping[str, str]]) -> str:
    """Records in a supergraph, as composition prints it, the names that `renamed_types` gives back."""
    uses = [
        f'@renames(subgraph: {json.dumps(subgraph, ensure_ascii=False)}, from: "{old}", to: "{new}")'
        for subgraph in sorted(renames)
        for old, new in sorted(renames[subgraph].items())
    ]
    return f"{_linked(sdl, 'renames', uses)}\n{_RENAMES}\n" if uses else sdl


def renamed_types(supergraph: Supergraph) -> dict[str, dict[str, str]]:
    """For each subgraph that has renamed types, maps the server's names to the supergraph's."""
    if (link := _link(supergraph, "renames")) is None:
        return {}
    renames: dict[str, dict[str, str]] = {}
    for node in supergraph.document.definitions:
        if isinstance(node, SchemaDefinitionNode | SchemaExtensionNode):
            for use in applications(node, link.local_name("@renames")):
                renames.setdefault(use["subgraph"], {})[use["from"]] = use["to"]
    return renames


def _link(supergraph: Supergraph, feature: str) -> Link | None:
    return next((link for link in supergraph.links if link.identity == f"{PLAIT_SPECS}/{feature}"), None)


def _linked(sdl: str, feature: str, uses: Sequence[str]) -> str:
    head, tail = _END_OF_LINKS.split(sdl, maxsplit=1)
    link = f'@link(url: "{PLAIT_SPECS}/{feature}/v0.1", for: EXECUTION)'
    return head + "".join(f"  {line}\n" for line in (link, *uses)) + tail

"""This module writes and reads Plait's own features of a supergraph, such as renamed types and `node`.

Each is linked for EXECUTION, so that a gateway which does not implement it refuses the supergraph.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from plait.schemas.field_sets import parse_field_set
from plait.schemas.links import PLAIT_SPECS, arguments_of, find_link, schema_directives
from plait.schemas.supergraph import Supergraph, SupergraphError
from plait.schemas.types import CompositeType

# The gateway itself is the subgraph of this name, in a supergraph that links `relayNode`.
NODE_SUBGRAPH = "relay-node"

_RENAMES = "directive @renames(subgraph: String!, from: String!, to: String!) repeatable on SCHEMA"
_NAME = re.compile(r"[_A-Za-z]\w*", re.ASCII)
_END_OF_LINKS = re.compile(r"^(?=\{\n  query: )", re.MULTILINE)


def link_relay_node(sdl: str) -> str:
    """Marks a supergraph, as composition prints it, as one whose `node` the gateway answers."""
    return _linked(sdl, "relayNode", ())


def has_relay_node(supergraph: Supergraph) -> bool:
    """Says whether the gateway answers `node` itself. Raises `SupergraphError` if it should, but cannot."""
    if not links_feature(supergraph, "relayNode"):
        return False
    if NODE_SUBGRAPH not in supergraph.subgraphs or "Node" not in supergraph.types:
        raise SupergraphError(
            f'The supergraph links relayNode, but lacks the type Node or the subgraph "{NODE_SUBGRAPH}". '
            "Compose it again."
        )
    return True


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
    """Maps each subgraph's own names of renamed types to the supergraph's. Raises `SupergraphError`."""
    renames: dict[str, dict[str, str]] = {}
    for use in feature_uses(supergraph, "renames", "@renames"):
        old, new = use.get("from"), use.get("to")
        if not (
            isinstance(old, str) and isinstance(new, str) and _NAME.fullmatch(old) and _NAME.fullmatch(new)
        ):
            raise SupergraphError("A @renames in the supergraph is malformed. Compose it again.")
        renames.setdefault(use["subgraph"], {})[old] = new
    return renames


def links_feature(supergraph: Supergraph, feature: str) -> bool:
    return find_link(supergraph.links, f"{PLAIT_SPECS}/{feature}") is not None


def feature_uses(supergraph: Supergraph, feature: str, directive: str) -> Iterator[dict[str, Any]]:
    """Yields the arguments of each use of one of our directives on the supergraph's `schema`.

    Each is about one subgraph. Raises `SupergraphError` if the supergraph lacks that subgraph.
    """
    if (link := find_link(supergraph.links, f"{PLAIT_SPECS}/{feature}")) is None:
        return
    name = link.local_name(directive)
    nodes = [node for node in schema_directives(supergraph.document) if node.name.value == name]
    for use in map(arguments_of, nodes):
        if not isinstance(subgraph := use.get("subgraph"), str) or subgraph not in supergraph.subgraphs:
            named = json.dumps(subgraph, default=str)
            raise SupergraphError(
                f"A @{name} names the subgraph {named}, which the supergraph lacks. Compose it again."
            )
        yield use


def _linked(sdl: str, feature: str, uses: Sequence[str]) -> str:
    head, tail = _END_OF_LINKS.split(sdl, maxsplit=1)
    link = f'@link(url: "{PLAIT_SPECS}/{feature}/v0.1", for: EXECUTION)'
    return head + "".join(f"  {line}\n" for line in (link, *uses)) + tail

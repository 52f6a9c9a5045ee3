"""This module carries `@cacheTag` into the supergraph as `@join__directive`, which names its subgraphs."""

from __future__ import annotations

from plait.schemas.composition.merging.merge import Merge
from plait.schemas.composition.sdl.model import Element, Member, Use


def join_cache_tags(merge: Merge) -> None:
    """Adds each tag to the supergraph. Subgraphs that give an element the same tag share one directive."""
    graphs: dict[tuple[Element, str], list[str]] = {}
    for subgraph in merge.subgraphs.values():
        for use, source in subgraph.applied("cacheTag"):
            if merged := _counterpart(merge, source):
                graphs.setdefault((merged, use.arguments["format"]), []).append(merge.graphs[subgraph.name])
    for (merged, format_), names in graphs.items():
        arguments = {
            "graphs": list(dict.fromkeys(names)),
            "name": "federation__cacheTag",
            "args": {"format": format_},
        }
        merged.uses.append(Use(name="join__directive", arguments=arguments))


def _counterpart(merge: Merge, source: Element) -> Element | None:
    """Returns the supergraph's type or field, unless `@override` took that field from this subgraph."""
    if not isinstance(source, Member):
        return merge.schema.types.get(source.name)
    field = merge.schema.member(source.parent.name, source.name)
    graphs = [use.arguments.get("graph") for use in field.uses if use.name == "join__field"] if field else []
    return field if not graphs or merge.graphs[source.subgraph] in graphs else None

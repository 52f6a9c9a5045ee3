"""This module reads invalidations in Apollo's format, and turns them into the labels to mark."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from msgspec import to_builtins

from plait.gateway.entity_cache.labels import WHOLE_SUBGRAPH, Labels, label

_FORMS = (
    "An invalidation has a kind and its fields: subgraph (subgraph), type (subgraph, type), "
    "entity (subgraph, type, key) or cache_tag (subgraphs, cache_tag)."
)


def labels_to_mark(invalidations: Any, subgraphs: Mapping[str, Labels]) -> dict[str, set[bytes]]:
    """Returns the labels by subgraph. Raises `ValueError` if any of the invalidations is wrong."""
    if type(invalidations) is not list:
        raise ValueError("The invalidations must be a JSON array.")
    marked: dict[str, set[bytes]] = {}
    for invalidation in invalidations:
        for name, labels in _read(invalidation, subgraphs):
            marked.setdefault(name, set()).update(labels)
    return marked


def _read(invalidation: Any, subgraphs: Mapping[str, Labels]) -> Iterator[tuple[str, list[bytes]]]:
    def known(name: Any) -> Labels:
        if type(name) is not str or name not in subgraphs:
            raise ValueError(f"The supergraph has no subgraph {name!r}. It has: {', '.join(subgraphs)}.")
        return subgraphs[name]

    match invalidation:
        case {"kind": "subgraph", "subgraph": name}:
            known(name)
            yield name, [WHOLE_SUBGRAPH]
        case {"kind": "type", "subgraph": name, "type": str(type_)}:
            yield name, known(name).for_type(type_)
        case {"kind": "entity", "subgraph": name, "type": str(type_), "key": dict(key)}:
            yield name, known(name).for_entity(type_, key)
        case {"kind": "cache_tag", "subgraphs": [_, *_] as names, "cache_tag": str(tag)}:
            for name in names:
                known(name)
                yield name, [label("tag", tag)]
        case _:
            raise ValueError(_FORMS)


def as_invalidation(subgraph: str, type_: str | None, key: Mapping[str, Any] | None, tag: str | None) -> Any:
    """Writes the arguments of `Gateway.invalidate` in Apollo's format."""
    if (tag is not None and type_ is not None) or (key is not None and type_ is None):
        raise ValueError("Give a type, a type with a key, or a tag.")
    if tag is not None:
        return {"kind": "cache_tag", "subgraphs": [subgraph], "cache_tag": tag}
    if key is not None:
        # A key may hold the application's own values, such as a UUID, which a subgraph writes as text.
        return {"kind": "entity", "subgraph": subgraph, "type": type_, "key": to_builtins(dict(key))}
    return {"kind": "subgraph" if type_ is None else "type", "subgraph": subgraph, "type": type_}

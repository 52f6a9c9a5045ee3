"""Finds the objects at a step's path, and writes the step's results into them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from executor.context import Node
from planner.plan import Path
from schemas.routes import TYPENAME


class Merger:
    """Writes the fields `keys` at `path`. Whatever else a subgraph sends is left out."""

    def __init__(self, path: Path, keys: Iterable[str]) -> None:
        self._path = path
        self._keys = frozenset(keys)

    def objects(self, root: Node) -> list[Node]:
        """The objects at the path, through lists of any depth. Nulls and misfits are passed over."""
        nodes = [root]
        for key in self._path:
            found: list[Node] = []
            for node in nodes:
                value = node.get(key)
                if type(value) is dict:
                    found.append(value)
                elif type(value) is list:
                    _flatten(value, found)
            nodes = found
        return nodes

    def lineages(self, root: Node) -> list[tuple[Node, ...]]:
        """Like `objects`, but each object comes last in a row of its ancestors."""
        rows: list[tuple[Node, ...]] = [(root,)]
        for key in self._path:
            rows = [(*row, node) for row in rows for node in _flatten([row[-1].get(key)], [])]
        return rows

    def merge(self, nodes: Sequence[Node], results: Iterable[Any]) -> Iterator[int]:
        """Write each result into its object. Yields the index of each that is no object or does not fit."""
        keys = self._keys
        for index, (node, result) in enumerate(zip(nodes, results, strict=True)):
            if type(result) is not dict:
                yield index
            elif keys.issuperset(result) and node.keys().isdisjoint(result):
                node.update(result)
            elif not self._merge_with_care(node, result):
                yield index

    def _merge_with_care(self, node: Node, result: Node) -> bool:
        asked = {key: result[key] for key in result if key in self._keys}
        if asked.get(TYPENAME):
            # The true type of an @interfaceObject replaces the name of its interface.
            node[TYPENAME] = asked[TYPENAME]
        return merge_objects(node, asked)


def merge_objects(ours: Node, theirs: Node) -> bool:
    """Add what `ours` lacks, at any depth. False if two lists differ in length, and so cannot be aligned."""
    aligned = True
    for key, value in theirs.items():
        aligned &= _merge_at(ours, key, ours.get(key), value)
    return aligned


def copy_tree(value: Any) -> Any:
    if type(value) is dict:
        return {key: copy_tree(each) for key, each in value.items()}
    return [copy_tree(each) for each in value] if type(value) is list else value


def _merge_at(parent: Any, at: str | int, ours: Any, theirs: Any) -> bool:
    if ours is None:
        parent[at] = theirs
    elif ours is theirs:
        pass
    elif type(ours) is dict and type(theirs) is dict:
        return merge_objects(ours, theirs)
    elif type(ours) is list and type(theirs) is list:
        if len(ours) != len(theirs):
            return False
        aligned = [_merge_at(ours, index, ours[index], each) for index, each in enumerate(theirs)]
        return all(aligned)
    return True


def _flatten(items: list[Any], found: list[Node]) -> list[Node]:
    for item in items:
        if type(item) is dict:
            found.append(item)
        elif type(item) is list:
            _flatten(item, found)
    return found

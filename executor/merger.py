"""The merger finds the objects at a step's path in the tree, and writes the step's results into them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from plait.executor.context import Node
from plait.planner.plan import Path
from plait.schemas.routes import TYPENAME


class Renaming(NamedTuple):
    """A renaming translates each `__typename` that is among `names`, in the objects at `paths`."""

    names: Mapping[str, str]
    paths: Iterable[Path]

    def apply(self, root: Node) -> None:
        for path in self.paths:
            for node in _objects_at(root, path):
                if type(name := node.get(TYPENAME)) is str and name in self.names:
                    node[TYPENAME] = self.names[name]


class Merger:
    """A merger writes the fields `keys` at `path`. Whatever else a subgraph sends is left out."""

    def __init__(self, path: Path, keys: Iterable[str], renaming: Renaming | None = None) -> None:
        self._path = path
        self._renaming = renaming
        self._keys = frozenset(keys)

    def objects(self, root: Node) -> list[Node]:
        """Returns the objects at the path, through lists of any depth and past nulls."""
        return _objects_at(root, self._path)

    def lineages(self, root: Node) -> list[tuple[Node, ...]]:
        """Returns the same objects, each at the end of a row of its ancestors."""
        rows: list[tuple[Node, ...]] = [(root,)]
        for key in self._path:
            rows = [(*row, node) for row in rows for node in _flatten([row[-1].get(key)], [])]
        return rows

    def merge(self, nodes: Sequence[Node], results: Sequence[Any]) -> list[int]:
        """Writes each result into its object. Returns the index of each that is no object or does not fit."""
        pairs = enumerate(zip(nodes, results, strict=True))
        return [index for index, (node, result) in pairs if not self._merge_one(node, result)]

    def _merge_one(self, node: Node, result: Any) -> bool:
        if type(result) is not dict:
            return False
        if self._renaming:
            self._renaming.apply(result)
        if not self._keys.issuperset(result):
            result = {key: result[key] for key in result if key in self._keys}
        if node.keys().isdisjoint(result):
            node.update(result)
            return True
        return merge_objects(node, result)


def merge_objects(ours: Node, theirs: Node) -> bool:
    """Adds what `ours` lacks, at any depth. Returns False if two lists differ in length."""
    aligned = True
    for key, value in theirs.items():
        if key in ours:
            aligned &= _merge_at(ours, key, ours[key], value)
        else:
            ours[key] = value
    return aligned


def copy_tree(value: Any) -> Any:
    if type(value) is dict:
        return {key: copy_tree(each) for key, each in value.items()}
    return [copy_tree(each) for each in value] if type(value) is list else value


def _merge_at(parent: Any, at: str | int, ours: Any, theirs: Any) -> bool:
    if ours is theirs and ours is not None:
        return True
    if type(ours) is dict and type(theirs) is dict:
        return merge_objects(ours, theirs)
    if type(ours) is list and type(theirs) is list:
        if len(ours) != len(theirs):
            return False
        aligned = [_merge_at(ours, index, ours[index], each) for index, each in enumerate(theirs)]
        return all(aligned)
    # A later scalar wins, as the true type of an @interfaceObject must over the name of its interface.
    if ours is None or (theirs is not None and type(ours) not in (dict, list)):
        parent[at] = theirs
    return True


def _objects_at(root: Node, path: Path) -> list[Node]:
    nodes = [root]
    for key in path:
        nodes = _flatten([node.get(key) for node in nodes], [])
    return nodes


def _flatten(items: list[Any], found: list[Node]) -> list[Node]:
    for item in items:
        if type(item) is dict:
            found.append(item)
        elif type(item) is list:
            _flatten(item, found)
    return found

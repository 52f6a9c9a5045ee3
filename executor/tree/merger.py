"""Finds the objects at a step's path, and writes the step's results into them."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain, repeat
from typing import Any, NamedTuple

from executor.context import Node
from executor.load.large import SLICE
from planner.plan import Path
from schemas.routes import TYPENAME

_ONLY_OBJECTS, _ONLY_LISTS = frozenset([dict]), frozenset([list])
_chain = chain.from_iterable


class Renaming(NamedTuple):
    """Translates each `__typename` that is among `names`, in the objects at `paths`."""

    names: Mapping[str, str]
    paths: Iterable[Path]

    def apply(self, root: Node) -> None:
        for path in self.paths:
            for node in _objects_at(root, path, {}):
                if type(name := node.get(TYPENAME)) is str and name in self.names:
                    node[TYPENAME] = self.names[name]


class Merger:
    """Writes the fields `keys` at `path`. Whatever else a subgraph sends is left out."""

    def __init__(self, path: Path, keys: Iterable[str], renaming: Renaming | None = None) -> None:
        self._path = path
        self._renaming = renaming
        self._keys = frozenset(keys)

    def objects(self, root: Node, known: dict[Path, list[Node]]) -> list[Node]:
        """The objects at the path, through lists of any depth. `known` remembers the paths walked so far."""
        return _objects_at(root, self._path, known)

    def lineages(self, root: Node) -> list[tuple[Node, ...]]:
        """Like `objects`, but each object comes last in a row of its ancestors."""
        rows: list[tuple[Node, ...]] = [(root,)]
        for key in self._path:
            rows = [(*row, node) for row in rows for node in _flatten([row[-1].get(key)], [])]
        return rows

    def merge(self, nodes: Sequence[Node], results: Sequence[Any]) -> list[int]:
        """Write each result into its object. Returns the index of each that is no object or does not fit."""
        keys = self._keys
        if len(nodes) > SLICE:
            return [
                start + index
                for start in range(0, len(nodes), SLICE)
                for index in self.merge(nodes[start : start + SLICE], results[start : start + SLICE])
            ]
        if self._renaming:
            for result in (result for result in results if type(result) is dict):
                self._renaming.apply(result)
        if (
            _ONLY_OBJECTS.issuperset(map(type, results))
            and keys.issuperset(_chain(results))
            and keys.isdisjoint(_chain(nodes))
        ):
            deque(map(dict.update, nodes, results), 0)  # the usual case, in loops that run in C
            return []
        return [
            index
            for index, (node, result) in enumerate(zip(nodes, results, strict=True))
            if type(result) is not dict
            or not merge_objects(node, {key: result[key] for key in result if key in keys})
        ]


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


def _objects_at(root: Node, path: Path, known: dict[Path, list[Node]]) -> list[Node]:
    if not path:
        return [root]
    if path not in known:
        values: list[Any] = list(map(dict.get, _objects_at(root, path[:-1], known), repeat(path[-1])))
        types = set(map(type, values))
        if types == _ONLY_LISTS:
            values = list(_chain(values))
            types = set(map(type, values))
        known[path] = values if types == _ONLY_OBJECTS else _flatten(values, [])
    return known[path]


def _flatten(items: list[Any], found: list[Node]) -> list[Node]:
    for item in items:
        if type(item) is dict:
            found.append(item)
        elif type(item) is list:
            _flatten(item, found)
    return found

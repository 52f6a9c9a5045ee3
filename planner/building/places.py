"""A place in the tree of fetched data, and the keys that its fields are stored under."""

from __future__ import annotations

from collections.abc import Hashable
from itertools import count

from planner.plan import Path
from planner.selections import Call, SelectedField, Selection


class Place:
    """All the objects at one path. It hands out keys so that no two different fields share one.

    With a `prefix`, the place adds to a tree that another plan began: the selection's response names
    are that plan's keys and stay as they are, and every other key begins with the prefix.
    """

    def __init__(self, path: Path, selection: Selection | None = None, prefix: str = "") -> None:
        self.path = path
        self.selection = selection
        self.prefix = prefix
        self.is_typed = False  # whether the response is read by each object's `__typename`
        self.types: dict[str, None] = {}
        self.narrowed: set[str] = set()  # the @interfaceObjects whose true type the response needs
        self.outputs: dict[tuple[str, str], tuple[str, str]] = {}  # type, response name: key, subgraph
        self.children: dict[str, Place] = {}
        self._keys: dict[Hashable, str] = {}
        self._taken: set[str] = set()
        self._suffixes = count(2)
        fields = [field for each in selection.fields.values() for field in each] if selection else []
        self._reserved = {field.response_name for field in fields}
        self._leaves = {
            field.call: field.response_name for field in fields if field.is_fetched and not field.selection
        }

    def child(self, key: str, selection: Selection | None) -> Place:
        if key not in self.children or (self.prefix and self.children[key].selection is not selection):
            # Two selections share a key only in a prefixed place; their helpers must still differ.
            prefix = self.prefix + ("_" * (key in self.children))
            self.children[key] = Place((*self.path, key), selection, prefix)
        return self.children[key]

    def client_key(self, field: SelectedField, signature: Hashable) -> str:
        """The key of a client's field. Fields of one response name and `signature` can share it."""
        return self._key(field.response_name, signature, is_own_name=True)

    def helper_key(self, call: Call, signature: Hashable) -> str:
        """The key of a leaf that another step needs: the client's, if it asks for the same leaf."""
        if call in self._leaves:
            return self._key(self._leaves[call], signature, is_own_name=True)
        return self.private_key(call.name, signature)

    def private_key(self, name: str, signature: Hashable) -> str:
        return self._key(self.prefix + name, signature, is_own_name=False)

    def _key(self, name: str, signature: Hashable, *, is_own_name: bool) -> str:
        if self.prefix and is_own_name:
            return name
        identity = (name, signature, is_own_name)
        if identity not in self._keys:
            key = name
            if key in self._taken or key.startswith("__") or (key in self._reserved and not is_own_name):
                stem = key = "_" + name.lstrip("_")
                while key in self._taken or key in self._reserved:
                    key = f"{stem}{next(self._suffixes)}"
            self._taken.add(key)
            self._keys[identity] = key
        return self._keys[identity]

"""This module chooses the keys that fields are stored under in the tree of fetched data."""

from __future__ import annotations

from collections.abc import Hashable
from itertools import count

from plait.planner.plan import Path
from plait.planner.selections import Call, SelectedField, Selection


class ResponseKeys:
    """These are the keys of the objects at one path in the tree of fetched data.

    They are handed out so that no two different fields share one.

    A failover plan adds to a tree that the original plan began, and so it has a `prefix`. The response names
    in its selection are the original plan's keys, and stay as they are. Every other key begins with the
    prefix.
    """

    def __init__(self, path: Path, selection: Selection | None = None, prefix: str = "") -> None:
        self.path = path
        self.selection = selection
        self.prefix = prefix
        # This is true if each object's `__typename` decides which fields the response has.
        self.is_typed = False
        self.types: dict[str, None] = {}
        # These are the @interfaceObjects whose runtime type the response needs.
        self.narrowed: set[str] = set()
        # This maps a type and a response name to the field's key and its subgraph.
        self.outputs: dict[tuple[str, str], tuple[str, str]] = {}
        self.children: dict[str, ResponseKeys] = {}
        self._keys: dict[Hashable, str] = {}
        self._taken: set[str] = set()
        self._suffixes = count(2)
        # The client's response names are kept free for it, and a helper can share the key of its leaves.
        self._reserved: set[str] = set()
        self._leaves: dict[Call, str] = {}
        for fields in selection.fields.values() if selection else ():
            for field in fields:
                self._reserved.add(field.response_name)
                if field.is_fetched and not field.selection:
                    self._leaves[field.call] = field.response_name

    def child(self, key: str, selection: Selection | None) -> ResponseKeys:
        if key not in self.children or (self.prefix and self.children[key].selection is not selection):
            # Only in a failover can two selections share a key. A longer prefix keeps their inputs apart.
            prefix = self.prefix + ("_" * (key in self.children))
            self.children[key] = ResponseKeys((*self.path, key), selection, prefix)
        return self.children[key]

    def client_key(self, field: SelectedField, signature: Hashable) -> str:
        """The key of a client's field. Fields of one response name and `signature` can share it."""
        return self._key(field.response_name, signature, is_own_name=True)

    def helper_key(self, call: Call, signature: Hashable) -> str:
        """The key of a leaf that another step needs. It is the client's key if the client asks for it too."""
        if call in self._leaves:
            return self._key(self._leaves[call], signature, is_own_name=True)
        return self.private_key(call.name, signature)

    def private_key(self, name: str, signature: Hashable) -> str:
        return self._key(self.prefix + name, signature, is_own_name=False)

    def _key(self, name: str, signature: Hashable, *, is_own_name: bool) -> str:
        if self.prefix and is_own_name:
            return name
        identity = (name, signature, is_own_name)
        key = self._keys.get(identity)
        if key is None:
            key = name
            if key in self._taken or key.startswith("__") or (key in self._reserved and not is_own_name):
                stem = key = "_" + name.lstrip("_")
                while key in self._taken or key in self._reserved:
                    key = f"{stem}{next(self._suffixes)}"
            self._taken.add(key)
            self._keys[identity] = key
        return key

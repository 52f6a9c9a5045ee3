"""This module gives entries their labels, and says which labels an invalidation marks.

Where it cannot tell whether an entry holds an entity, the entry is invalidated too.
"""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

from plait.gateway.entity_cache.tags import Tags, as_plain_text, fill
from plait.gateway.messages import JsonObject
from plait.schemas import Supergraph
from plait.schemas.gateway_features import renamed_types

# A key is the paths of the fields of one `@key`.
Key = tuple[tuple[str, ...], ...]


def label(*words: object) -> bytes:
    return hashlib.sha256(ascii(words).encode()).digest()[:12]


WHOLE_SUBGRAPH = label("subgraph")


class Labels:
    """This makes the labels of one subgraph's entries. It reads the supergraph when it is first used."""

    def __init__(self, supergraph: Supergraph, subgraph: str) -> None:
        self._supergraph = supergraph
        self._subgraph = subgraph
        self._types = supergraph.types

    @cached_property
    def tags(self) -> Tags:
        return Tags(self._supergraph, self._subgraph)

    @cached_property
    def renames(self) -> dict[str, str]:
        """This maps the server's own names of types to those in the supergraph, which labels use."""
        roots = {
            type_.name_in(self._subgraph): name
            for name, type_ in self._types.items()
            if self._subgraph in type_.local_names
        }
        return roots | renamed_types(self._supergraph).get(self._subgraph, {})

    @cached_property
    def _keys(self) -> dict[str, list[Key]]:
        return {
            name: [
                tuple(sorted(tuple(segment.name for segment in path) for path in key))
                for key in type_.keys.get(self._subgraph, ())
            ]
            for name, type_ in self._types.items()
        }

    @cached_property
    def _names(self) -> dict[str, list[str]]:
        """This maps each type to the names that its objects may be fetched under.

        They are the type's own, those of its interfaces and unions, and those of its members.
        """
        names = {name: self._with_members(name) for name in self._types}
        for name, type_ in self._types.items():
            for member in type_.possible_types:
                names[member].append(name)
        return names

    def with_members(self, types: Iterable[str]) -> list[str]:
        return [each for name in types if name in self._types for each in self._with_members(name)]

    def of_selection(self, own: str, nested: Iterable[str]) -> list[bytes]:
        """Returns the labels that all objects of one type share, if they were fetched with one selection."""
        return [WHOLE_SUBGRAPH, label("type", own), *(label("holds", name) for name in nested)]

    def of_entity(self, type_: str, representation: JsonObject) -> list[bytes]:
        formats = (each for name in self._names.get(type_, ()) for each in self.tags.of_types.get(name, ()))
        labels = [label("tag", fill(each, representation)) for each in formats]
        for key in self._keys.get(type_, ()):
            if (values := _key_values(key, representation)) is not None:
                return [*labels, label("key", type_, key), label("entity", type_, key, values)]
        return [*labels, label("holds", type_)]

    def for_type(self, type_: str) -> list[bytes]:
        return [label(kind, name) for name in self._names_of(type_) for kind in ("type", "holds")]

    def for_entity(self, type_: str, fields: JsonObject) -> list[bytes]:
        """Returns the labels to mark for one entity. Raises `ValueError` if `fields` are no key of it.

        Entries that hold the type deeper down, or were fetched by another key, may hold this entity, so they
        are marked too.
        """
        names = self._names_of(type_)
        keys = [(name, key, _key_values(key, fields)) for name in names for key in self._keys[name]]
        if not fields or (keys and all(values is None for _, _, values in keys)):
            raise ValueError(f'The key must hold all the fields of one @key of "{type_}".')
        return [
            *(label("holds", name) for name in names),
            *(label("key", n, key) if v is None else label("entity", n, key, v) for n, key, v in keys),
        ]

    def _with_members(self, name: str) -> list[str]:
        return [name, *self._types[name].possible_types]

    def _names_of(self, type_: str) -> list[str]:
        """Returns the names that an invalidation of a type concerns.

        A server knows a renamed type only by its own name, so both that and the supergraph's are taken.
        """
        names = [*self._names.get(type_, ()), *self._names.get(self.renames.get(type_, ""), ())]
        if not names:
            raise ValueError(f'The supergraph has no type "{type_}".')
        return names


def _key_values(key: Key, fields: JsonObject) -> list[Any] | None:
    try:
        return [_value_at(path, fields) for path in key]
    except (KeyError, TypeError, RecursionError):
        return None


def _value_at(path: Sequence[str], value: Any) -> Any:
    if isinstance(value, list):
        return [_value_at(path, item) for item in value]
    if value is None:
        return None
    if path:
        return _value_at(path[1:], value[path[0]])
    if isinstance(value, dict):
        return {name: _value_at((), value[name]) for name in sorted(value)}
    return as_plain_text(value)

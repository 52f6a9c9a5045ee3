"""This module parses the selection maps in `@is` and `@require`, which say how to fill an argument.

A path is kept as a tuple of names, an object as a dict, and a list of keys as a list of its one item.
"""

from __future__ import annotations

import re
from typing import TypeAlias

from plait.schemas.lookups import Path

Selection: TypeAlias = "Path | dict[str, Selection] | list[Selection]"

_NAME = re.compile(r"[_A-Za-z]\w*", re.ASCII)
_TOKEN = re.compile(rf"{_NAME.pattern}|[^\s,]", re.ASCII)
_MAX_DEPTH = 32
_UNSUPPORTED = {
    "|": "alternatives (`a | b`). Write a lookup or an argument for each",
    "<": "type conditions (`media<Book>.isbn`). Select a field that every type has",
    "[": "selections inside lists (`items[id]`). Select a field that holds the values themselves",
    "(": "arguments (`size(unit: CM)`). Select a field that needs none",
}


class SelectionMapError(Exception):
    """This error means that a selection map cannot be used. `kind` ends the code of its problem."""

    def __init__(self, message: str, kind: str = "INVALID_FIELDS") -> None:
        super().__init__(message)
        self.kind = kind


def parse_selection_map(text: str) -> Selection:
    """Parses the `field` of an `@is` or a `@require`. Raises `SelectionMapError`."""
    parser = _Parser(text)
    selection = parser.value((), 0)
    parser.expect("")
    return selection


class _Parser:
    """A parser takes the tokens of one selection map, of which the last is empty."""

    def __init__(self, text: str) -> None:
        self._tokens = ["", *reversed(_TOKEN.findall(text))]

    def value(self, path: Path, depth: int) -> Selection:
        """Reads a value whose paths all begin with `path`."""
        if depth > _MAX_DEPTH:
            raise SelectionMapError("it is nested too deeply.", "INVALID_SYNTAX")
        if self._accept("["):
            item = self.value(path, depth + 1)
            self.expect("]")
            return [item]
        if self._accept("{"):
            return self._object(path, depth + 1)
        path = (*path, self._name())
        return self.value(path, depth + 1) if self._accept(".") else path

    def expect(self, token: str) -> None:
        if not self._accept(token):
            raise self._unexpected(f"`{token}`" if token else "the end")

    def _object(self, path: Path, depth: int) -> Selection:
        fields: dict[str, Selection] = {}
        while not fields or not self._accept("}"):
            name = self._name()
            if name in fields:
                raise SelectionMapError(f"it fills {name} twice. Remove one.", "INVALID_SYNTAX")
            fields[name] = self.value(path, depth) if self._accept(":") else (*path, name)
        return fields

    def _name(self) -> str:
        if not _NAME.fullmatch(self._tokens[-1]):
            raise self._unexpected("a name")
        return self._tokens.pop()

    def _accept(self, token: str) -> bool:
        if found := self._tokens[-1] == token:
            self._tokens.pop()
        return found

    def _unexpected(self, expected: str) -> SelectionMapError:
        token = self._tokens[-1]
        if token in _UNSUPPORTED:
            return SelectionMapError(f"Plait does not support {_UNSUPPORTED[token]}.", "UNSUPPORTED_SYNTAX")
        found = f"`{token}`" if token else "the end"
        return SelectionMapError(f"it does not parse: expected {expected}, found {found}.", "INVALID_SYNTAX")

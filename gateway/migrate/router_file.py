"""This module reads a `router.yaml`, and keeps track of which of its keys have been translated."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import yaml
from pydantic import RootModel

from plait.gateway.yaml_files import KeyPath, YamlFile

REFERENCE = re.compile(r"(?<!\$)\$\{(?:env|file)\.[^}]*?(?::-(?P<default>[^}]*))?\}")

_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}
_ESCAPED_DOLLAR = re.compile(r"\$\$(\{(?:env|file)\.)?")


@dataclass
class RouterKey:
    """This is one key of a `router.yaml`, with its value. It is false if the file does not set it."""

    value: Any
    path: KeyPath = ()
    _visited: set[KeyPath] = field(default_factory=set)
    _taken: set[KeyPath] = field(default_factory=set)

    def __bool__(self) -> bool:
        return self.value is not None

    def __str__(self) -> str:
        return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in self.path)[1:]

    def __getitem__(self, dotted: str) -> RouterKey:
        name, _, rest = dotted.partition(".")
        child = self._child(name, self.value.get(name) if isinstance(self.value, dict) else None)
        return child[rest] if rest else child

    def entries(self) -> dict[str, RouterKey]:
        self._visit(dict)
        pairs = self.value.items() if isinstance(self.value, dict) else ()
        return {name: self._child(name, value) for name, value in pairs}

    def elements(self) -> list[RouterKey]:
        self._visit(list)
        values = self.value if isinstance(self.value, list) else ()
        return [self._child(index, value) for index, value in enumerate(values)]

    def take(self, default: Any = None) -> Any:
        """Returns the value, which from now on counts as translated."""
        self._taken.add(self.path)
        return default if self.value is None else self.value

    def mention(self) -> None:
        """Count the key as explained, unless parts of it were translated: the rest still need comments."""
        if self.path not in self._visited:
            self.take()

    def text(self) -> str | None:
        """Takes a single value as text. A list or a mapping is left unread."""
        if self.value is None or isinstance(self.value, dict | list):
            return None
        return str(self.take()).lower() if isinstance(self.value, bool) else str(self.take())

    def texts(self) -> list[str]:
        return [text for each in self.elements() or [self] if (text := each.text()) is not None]

    def unread(self) -> Iterator[RouterKey]:
        """Yields the outermost keys of which nothing has been translated."""
        if self.path in self._taken:
            return
        if self.path not in self._visited:
            yield self
            return
        for child in self.elements() or self.entries().values():
            yield from child.unread()

    def _child(self, name: str | int, value: Any) -> RouterKey:
        self._visit(list if isinstance(name, int) else dict)
        return RouterKey(value, (*self.path, name), self._visited, self._taken)

    def _visit(self, expected: type) -> None:
        # A value of another shape than expected stays unread, so that it gets its comment.
        if self.value is None or isinstance(self.value, expected):
            self._visited.add(self.path)


class _RouterYaml(YamlFile):
    """Router reads YAML 1.2, in which `no` and `1:30` are text. References stay as they are written."""

    def _scalar(self, node: yaml.Node, path: KeyPath) -> Any:
        text: str = node.value
        if not getattr(node, "style", None):
            if text.lower() in _WORDS:
                return _WORDS[text.lower()]
            if re.fullmatch(r"0|[1-9][0-9]{0,17}", text):
                return int(text)
        # Router reads every `$$` as `$`, and we do so only before a reference.
        return _ESCAPED_DOLLAR.sub(lambda match: match[0] if match[1] else "$", text)


def read_router_file(text: str, name: str) -> RouterKey:
    return RouterKey(_RouterYaml(text, name).validate(RootModel[dict[str, Any]]).root)

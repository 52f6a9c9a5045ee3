"""This module prints a step's fields as GraphQL, on one line."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from plait.planner.plan import Field


class PrintedSelections(NamedTuple):
    """This is a printed selection set, with the fragments that it spreads and the variables that both use."""

    selection_set: str
    fragments: str
    variables: tuple[str, ...]


def print_selections(fields: Sequence[Field], prefix: str, context_suffix: str = "") -> PrintedSelections:
    """Fragment names begin with `prefix`, and `@fromContext` variables end with `context_suffix`."""
    printer = _Printer(prefix, context_suffix)
    selection_set = printer.selection_set(fields)
    return PrintedSelections(selection_set, "".join(printer.fragments), tuple(printer.variables))


class _Printer:
    """A printer writes one selection set, and collects the fragments and variables that it needs."""

    def __init__(self, prefix: str, context_suffix: str) -> None:
        self._prefix = prefix
        self._context_suffix = context_suffix
        self.fragments: list[str] = []
        self.variables: dict[str, None] = {}

    def selection_set(self, fields: Sequence[Field], is_repeated: bool = False) -> str:
        plain: list[str] = []
        by_type: dict[str, list[str]] = {}
        for field in fields:
            text = self._field(field, is_repeated or len(field.on) > 1)
            if not field.on:
                plain.append(text)
            for type_name in field.on:
                by_type.setdefault(type_name, []).append(text)
        plain += (f"... on {name} {{ {' '.join(texts)} }}" for name, texts in by_type.items())
        return f"{{ {' '.join(plain)} }}"

    def _field(self, field: Field, is_repeated: bool) -> str:
        if field.variables:
            self.variables.update(dict.fromkeys(field.variables))
        text = f"{field.alias}: {field.name}" if field.alias else field.name
        text += (self._arguments(field) if field.context else field.arguments) + field.directives
        if field.selections:
            text += f" {self._below(field, is_repeated)}"
        return f"...{field.enclosed_by} {{ {text} }}" if field.enclosed_by else text

    def _arguments(self, field: Field) -> str:
        arguments = [field.arguments[1:-1]] if field.arguments else []
        arguments += (f"{name}: ${variable}{self._context_suffix}" for name, variable in field.context)
        return f"({', '.join(arguments)})"

    def _below(self, field: Field, is_repeated: bool) -> str:
        # A selection set that is repeated under several types becomes a named fragment, or else the text
        # would grow exponentially with its depth. A root type has no name to put a fragment on, so the
        # selection sets of its fields become fragments instead.
        text = self.selection_set(field.selections, is_repeated and not field.type_name)
        if is_repeated and field.type_name and any(each.selections for each in field.selections):
            name = f"{self._prefix}_{len(self.fragments)}"
            self.fragments.append(f" fragment {name} on {field.type_name} {text}")
            return f"{{ ...{name} }}"
        return text

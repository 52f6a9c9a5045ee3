"""This module reads `@context` and `@fromContext`, which pass an ancestor's value to a field's argument."""

from __future__ import annotations

import re

from plait.schemas.composition.sdl.model import Schema, TypeDef, Use

_IGNORED = r"(?:[\s,]|#[^\n\r]*+)*+"
_FROM_CONTEXT = re.compile(rf"{_IGNORED}\${_IGNORED}([A-Za-z_]\w*+)(.+)", re.ASCII | re.DOTALL)


def split_context(use: Use) -> tuple[str, str]:
    """Returns the context that a `@fromContext` names, and its selection. Both are "" if it is malformed."""
    text = use.arguments.get("field")
    parts = _FROM_CONTEXT.fullmatch(text) if isinstance(text, str) else None
    return (parts[1], parts[2]) if parts else ("", "")


def context_types(schema: Schema, context: str) -> list[TypeDef]:
    return [
        type_
        for type_ in schema.types.values()
        if any(use.arguments.get("name") == context for use in type_.all("context"))
    ]


def supergraph_context(subgraph: str, context: str) -> str:
    """Prefixes a context's name with its subgraph's, since two subgraphs may use the same name."""
    return f"{subgraph}__{context}"

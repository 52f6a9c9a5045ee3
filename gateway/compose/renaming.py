"""This module renames types in a subgraph's schema. `subgraphs/renames.py` translates them on the wire."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from typing import Any

from graphql import DirectiveNode, NamedTypeNode, StringValueNode, Visitor, visit

from plait.gateway.compose.sdl_text import SdlText

_WITH_SELECTIONS = frozenset({"key", "requires", "provides", "fromContext", "is", "require"})
# A field set names a type as `... on Ship`, and a selection map as `<Ship>`.
_TYPE_CONDITION = re.compile(r"(\.\.\.\s*on\s+|<\s*)(\w+)")


def rename_types(sdl: str, renames: Mapping[str, str]) -> str:
    if not renames:
        return sdl
    schema = SdlText(sdl)
    for old, new in renames.items():
        for part in schema.types[old]:
            schema.replace(part.name, new)
    visit(schema.document, _References(schema, renames))
    return str(schema)


class _References(Visitor):
    """This visitor changes every reference to a renamed type."""

    def __init__(self, schema: SdlText, renames: Mapping[str, str]) -> None:
        super().__init__()
        self._schema = schema
        self._renames = renames

    def enter_named_type(self, node: NamedTypeNode, *_: Any) -> None:
        if new := self._renames.get(node.name.value):
            self._schema.replace(node, new)

    def enter_directive(self, node: DirectiveNode, *_: Any) -> None:
        if node.name.value.removeprefix("federation__") not in _WITH_SELECTIONS:
            return
        for value in (argument.value for argument in node.arguments or ()):
            if isinstance(value, StringValueNode):
                text = _TYPE_CONDITION.sub(lambda at: at[1] + self._renames.get(at[2], at[2]), value.value)
                self._schema.replace(value, json.dumps(text))

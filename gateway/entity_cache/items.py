"""This module turns a fetch into items, which are cached one by one, and some items into a fetch again."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import msgspec
from msgspec import Raw

from plait.executor.codec import as_stored, as_text, dumps
from plait.gateway.entity_cache.entries import Entry
from plait.gateway.entity_cache.queries import Part, SplitQuery
from plait.gateway.messages import SubgraphRequest

_decode_object = msgspec.json.Decoder(dict[str, Raw] | None).decode
decode_list = msgspec.json.Decoder(list[Raw] | None).decode


@dataclass(slots=True, eq=False)
class Item:
    """An item is one entity of a fetch, or its root fields. `digest` is a hash of all that is asked of it.

    `entry` is what the store had under `key`, which may be stale. `value` is the JSON to answer with.
    """

    part: Part
    index: int
    representation: bytes
    digest: bytes
    entry: Entry | None = None
    key: bytes = b""
    value: bytes | None = None
    outcome: str = "misses"


class Items:
    """These are the items of one fetch. Creating them raises `ValueError` if its variables do not fit."""

    def __init__(self, outgoing: SubgraphRequest, query: SplitQuery, salt: bytes) -> None:
        self._outgoing = outgoing
        self._query = query
        try:
            self._variables = _decode_object(dumps(as_stored(outgoing))) or {}
            self.by_part = {part: self._items(part, salt) for part in query.parts}
        except (msgspec.DecodeError, KeyError, RecursionError) as error:
            raise ValueError("The variables do not fit the query.") from error
        self.all = [item for items in self.by_part.values() for item in items]

    def request_for(self, items: Sequence[Item]) -> SubgraphRequest:
        """Returns a request for these items alone, which must be in their order."""
        if len(items) == len(self.all):
            return self._outgoing
        parts, whole = by_part(items), self._outgoing
        text, names = self._query.join(parts)
        variables = {name: self._variables[name] for name in names if name in self._variables}
        for part, own in parts.items():
            if part.representations:
                variables[part.representations] = Raw(json_list(item.representation for item in own))
        encoded = as_text(dumps(variables))
        return SubgraphRequest(
            whole.subgraph, text, encoded, whole.headers, whole.request, whole.operation_name
        )

    def variables_of(self, part: Part) -> bytes:
        return dumps({name: self._variables[name] for name in part.variables if name in self._variables})

    def _items(self, part: Part, salt: bytes) -> list[Item]:
        start = hashlib.sha256(salt + part.digest + self.variables_of(part)).digest()
        if not part.representations:
            return [Item(part, 0, b"", start)]
        representations = map(bytes, decode_list(self._variables[part.representations]) or ())
        return [
            Item(part, index, text, hashlib.sha256(start + text).digest())
            for index, text in enumerate(representations)
        ]


def by_part(items: Iterable[Item]) -> dict[Part, list[Item]]:
    parts: dict[Part, list[Item]] = {}
    for item in items:
        parts.setdefault(item.part, []).append(item)
    return parts


def json_list(values: Iterable[bytes]) -> bytes:
    return b"[%b]" % b",".join(values)

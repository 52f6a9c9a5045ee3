"""This module puts one reply together from cached entries and from what the subgraph has answered."""

from __future__ import annotations

from typing import Any

from msgspec import Raw

from plait.executor import FetchError
from plait.executor.codec import dumps
from plait.executor.transport import malformed
from plait.gateway.cache_control import Policy, print_policy, strictest
from plait.gateway.entity_cache.entries import Entry, Fields
from plait.gateway.entity_cache.items import Item, Items, json_list
from plait.gateway.entity_cache.lifetimes import Lifetime, now
from plait.gateway.entity_cache.partial_replies import PartialReply
from plait.gateway.subgraphs.layers import add_extensions, encode_field, response_of
from plait.gateway.subgraphs.target import HttpReply

_REWRITTEN = ("cache-control", "age", "content-length")


class Answer:
    """An answer gathers the values, the errors and the headers of the reply to one fetch."""

    def __init__(self, subgraph: str, items: Items) -> None:
        self._subgraph = subgraph
        self._items = items
        self._lifetimes: set[Lifetime] = set()
        self._policies: list[Policy] = []
        self._headers: dict[Fields, None] = {}
        self._errors: list[Any] = []
        self._extensions: dict[str, Any] = {}
        self._verbatim: tuple[int, bytes] | None = None

    def add_entry(self, item: Item, entry: Entry, outcome: str) -> None:
        item.value, item.outcome = entry.value, outcome
        self._lifetimes.add(entry.lifetime)
        self._headers[entry.headers] = None

    def add_reply(self, reply: PartialReply, is_whole: bool, policies: list[Policy]) -> None:
        """Adds what the subgraph has answered.

        A reply that `is_whole` answers every item. It reaches the executor as the subgraph wrote it, and so
        does one without data.
        """
        self._policies += policies
        fields = (each for each in reply.headers.items() if each[0].lower() not in _REWRITTEN)
        self._headers[tuple(encode_field(name, value) for name, value in fields)] = None
        if is_whole or not (reply.has_data or reply.errors):
            self._verbatim = reply.http.status, reply.http.body
        elif not reply.has_data:
            self._verbatim = reply.http.status, dumps({"data": None, "errors": reply.errors})
        elif reply.miscounted:
            raise malformed(self._subgraph, "does not have one entity for each representation")
        for item, value in reply.values.items():
            item.value = value
        self._errors += reply.errors
        add_extensions(self._extensions, reply.extensions)

    def add_failure(self, item: Item, error: FetchError) -> None:
        part = item.part
        item.value = b"null" if part.representations else dumps(dict.fromkeys(part.keys))
        for key in part.keys:
            path = [key, item.index] if part.representations else [key]
            self._errors.append({**error.as_error(self._subgraph), "path": path})

    def reply(self) -> HttpReply:
        status, body = self._verbatim or (200, self._body())
        moment = now()
        policies = [*self._policies, *(lifetime.policy_at(moment) for lifetime in self._lifetimes)]
        policy = print_policy({"no-store": None} if self._errors else strictest(policies))
        fields = dict.fromkeys(field for fields in self._headers for field in fields)
        return HttpReply(status, [*fields, encode_field("cache-control", policy)], body)

    def _body(self) -> bytes:
        members = []
        for part, items in self._items.by_part.items():
            values = [item.value for item in items if item.value is not None]
            if part.representations:
                entities = json_list(values) if len(values) == len(items) else b"null"
                members.append(b'"%b":%b' % (part.keys[0].encode(), entities))
            elif values:
                members.append(values[0][1:-1])
        data = Raw(b"{%b}" % b",".join(members))
        return dumps(response_of(data, self._errors, self._extensions))

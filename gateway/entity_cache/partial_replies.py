"""This module reads the reply to a fetch of some items: the value, the errors and the tags of each."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import msgspec
from msgspec import Raw, Struct

from plait.executor.codec import dumps, loads
from plait.gateway.entity_cache.items import Item, by_part, decode_list
from plait.gateway.entity_cache.queries import Part
from plait.gateway.messages import JsonObject
from plait.gateway.subgraphs.layers import as_error_list
from plait.gateway.subgraphs.target import HttpReply


class _Body(Struct, gc=False):
    """This is a GraphQL response whose values are still JSON text."""

    data: dict[str, Raw] | None = None
    errors: Raw = Raw(b"null")
    extensions: Raw = Raw(b"null")


_decode = msgspec.json.Decoder(_Body).decode


class PartialReply:
    """A partial reply answers the `asked` items. The paths of its `errors` are those of the whole fetch.

    `values` has the items that got a value, and `sound` those among them that no error can concern.
    """

    def __init__(self, reply: HttpReply, asked: Sequence[Item]) -> None:
        self.http = reply
        self.headers = reply.headers
        self.values: dict[Item, bytes] = {}
        self.miscounted = False
        self._parts = by_part(asked)
        body, errors, extensions = _read(reply.body)
        self.has_data = body.data is not None and 200 <= reply.status < 300
        self.errors = as_error_list(errors)
        self.extensions: JsonObject = extensions if type(extensions) is dict else {}
        for part, items in self._parts.items() if self.has_data else ():
            self._take_values(part, items, body.data or {})
        concerned = {item for error in self.errors for item in self._move_error(error) or asked}
        # An error may have left a null at another place than its path says.
        self.sound = [
            item
            for item, value in self.values.items()
            if reply.status == 200 and item not in concerned and not (self.errors and value == b"null")
        ]

    def tags(self) -> dict[Item, list[str]]:
        """Reads Apollo's extensions. Tags that cannot be matched with their entities go to all of them."""
        entities = [item for part, items in self._parts.items() if part.representations for item in items]
        for_all = _texts(self.extensions.get("apolloCacheTags"))
        lists = self.extensions.get("apolloEntityCacheTags")
        own: dict[Item, Any] = {}
        if type(lists) is list and len(lists) == len(entities) and len({e.part for e in entities}) == 1:
            own = dict(zip(entities, lists, strict=True))
        elif type(lists) is list:
            for_all += dict.fromkeys(tag for each in lists for tag in _texts(each))
        return {item: [*for_all, *_texts(own.get(item))] for item in self.sound} if for_all or own else {}

    def _take_values(self, part: Part, items: list[Item], data: dict[str, Raw]) -> None:
        if not part.representations:
            if all(key in data for key in part.keys):
                self.values[items[0]] = dumps({key: data[key] for key in part.keys})
            return
        try:
            values = decode_list(data.get(part.keys[0], b"null"))
        except msgspec.DecodeError:
            values = []
        if values is not None and len(values) == len(items):
            self.values.update(zip(items, map(bytes, values), strict=True))
        elif values is not None:
            self.miscounted = True

    def _move_error(self, error: Any) -> list[Item]:
        """Corrects the index in an error's path, and returns the items that the path leads to."""
        path = error.get("path") if type(error) is dict else None
        if type(path) is not list or not path:
            return []
        for part, items in self._parts.items():
            if path[0] in part.keys:
                if not part.representations or len(path) < 2 or type(path[1]) is not int:
                    return items
                if not 0 <= path[1] < len(items):
                    del path[1:]
                    return items
                item = items[path[1]]
                path[1] = item.index
                return [item]
        return []


def _read(content: bytes) -> tuple[_Body, Any, Any]:
    """Returns the body with its errors and extensions decoded. What is not GraphQL counts as empty."""
    with suppress(ValueError, msgspec.DecodeError, RecursionError):
        # This also checks the encoding, which msgspec does not do for the text that it skips.
        text = content if content.isascii() else content.decode("utf-8-sig").encode()
        body = _decode(text)
        return body, loads(body.errors), loads(body.extensions)
    return _Body(), None, None


def _texts(value: Any) -> list[str]:
    return [each for each in value if type(each) is str] if type(value) is list else []

"""This module gathers the replies of lookups into the response that `_entities` would have given."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

from plait.executor.codec import dumps
from plait.executor.transport import JsonObject
from plait.gateway.subgraphs.layers import add_extensions, as_error_list, response_of
from plait.gateway.subgraphs.lookups.argument_values import value_at
from plait.gateway.subgraphs.lookups.calls import Call, Chunk, Entity, in_chunks, key_aliases
from plait.gateway.subgraphs.lookups.entities_query import EntitiesQuery

_ROW = (dict, type(None))


class UnusableResponseError(Exception):
    """This error says that a response answers none of the calls, so that it concerns the whole fetch."""


class Results:
    """The results of one fetch begin as null entities, and each response fills some in."""

    def __init__(self, query: EntitiesQuery, variables: JsonObject) -> None:
        self._query = query
        self._data: JsonObject = {each.key: [None] * len(variables[each.variable]) for each in query.entities}
        self._errors: list[Any] = []
        self._extensions: JsonObject = {}

    def response(self) -> JsonObject:
        return response_of(self._data, self._errors, self._extensions)

    def add(self, chunk: Chunk, response: JsonObject) -> list[Chunk]:
        """Takes a chunk's response, and returns what must be asked again. Raises `UnusableResponseError`."""
        calls = {f"{self._query.prefix}{index}": call for index, call in enumerate(chunk.calls)}
        keys = [*calls, *chunk.roots]
        data, errors, general = _split(response, keys)
        again: list[Chunk] = []
        if data is None:
            # A non-null lookup has failed, and has taken the others' data with it.
            again = _without_culprit(calls, chunk.roots, errors)
            if len(errors) > 1:
                return again
            data = dict.fromkeys(errors)
        self._errors += general
        if type(response.get("extensions")) is dict:
            add_extensions(self._extensions, response["extensions"])
        unmatched: list[Call] = []
        for key in (key for key in keys if key in data):
            if key in calls:
                unmatched += self._add_call(calls[key], data[key], errors.get(key, []))
            else:
                self._data[key] = data[key]
                self._errors += errors.get(key, [])
        return again + in_chunks(unmatched)

    def _add_call(self, call: Call, value: Any, errors: list[JsonObject]) -> list[Call]:
        depth = len(call.lookup.path)
        value = value_at(value, call.lookup.path[1:])
        if call.lookup.is_batched:
            return self._add_rows(call, value, errors)
        is_other_type = call.lookup.is_abstract and value == {}
        self._add_result(call.entities, None if is_other_type else value)
        for error in errors:
            self._add_error(call.entities, error, error["path"][depth:])
        return []

    def _add_rows(self, call: Call, rows: Any, errors: list[JsonObject]) -> list[Call]:
        """Matches rows to entities by key, since a server may drop and reorder them."""
        if rows is not None and (type(rows) is not list or any(type(row) not in _ROW for row in rows)):
            raise UnusableResponseError
        depth, aliases = len(call.lookup.path), key_aliases(self._query, call.lookup)
        waiting: dict[bytes, list[Entity]] = {}
        for entity in call.entities:
            key = _comparable(value_at(entity.representation, path) for path in call.lookup.key)
            waiting.setdefault(key, []).append(entity)
        owners: dict[int, list[Entity]] = {}
        for index, row in enumerate(rows or ()):
            key = _comparable(value_at(row, (alias, *path[1:])) for alias, path in aliases.items())
            if key in waiting:
                owners[index] = waiting.pop(key)
                self._add_result(owners[index], row)
        missing = [entity for entities in waiting.values() for entity in entities]
        asks_again = False
        for error in errors:
            index, *below = error["path"][depth:] or [None]
            if index in owners:
                self._add_error(owners[index], error, below)
            elif not missing:
                self._errors.append({**error, "path": None})
            elif index is None or len(call.entities) == 1:
                self._add_error(missing, error, below)
            else:
                # The row has lost its key, so only a call of its own can tell whose it was.
                asks_again = True
        return [call._replace(entities=[entity]) for entity in missing] if asks_again else []

    def _add_result(self, entities: Sequence[Entity], result: Any) -> None:
        for entity in entities:
            if type(result) is dict:
                own = {key: value for key, value in result.items() if not key.startswith(self._query.prefix)}
                self._data[entity.key][entity.index] = own | dict.fromkeys(entity.unfilled)
                for key, message in entity.unfilled.items():
                    self._add_error([entity], {"message": message}, [key])
            else:
                self._data[entity.key][entity.index] = result

    def _add_error(self, entities: Sequence[Entity], error: JsonObject, below: list[Any]) -> None:
        if below and str(below[0]).startswith(self._query.prefix):
            below = []  # The executor knows nothing of the fields that were added for matching.
        self._errors += ({**error, "path": [entity.key, entity.index, *below]} for entity in entities)


def _split(
    response: JsonObject, keys: list[str]
) -> tuple[JsonObject | None, dict[str, list[JsonObject]], list[Any]]:
    """Returns a response's data, its errors by the root key that they lie under, and its other errors."""
    data = response.get("data")
    located: dict[str, list[Any]] = {}
    general = []
    for error in as_error_list(response.get("errors")):
        path = error.get("path") if type(error) is dict else None
        if type(path) is list and path and path[0] in keys and all(type(each) in (str, int) for each in path):
            located.setdefault(path[0], []).append(error)
        else:
            general.append(error)
    if data is None and located:
        return None, located, general
    if type(data) is not dict or any(key not in data and key not in located for key in keys):
        raise UnusableResponseError
    return dict.fromkeys(keys) | data, located, general


def _without_culprit(calls: dict[str, Call], roots: Sequence[str], errors: JsonObject) -> list[Chunk]:
    """Returns smaller chunks to ask for, after a non-null field has failed and nulled a whole response.

    If several keys have errors, any of them may be at fault, so each is asked alone. The rest is halved,
    since a server may report only the first failure.
    """
    suspects = [Chunk([calls[key]]) if key in calls else Chunk([], [key]) for key in errors]
    rest = [call for key, call in calls.items() if key not in errors]
    half = len(rest) // 2
    others = [*in_chunks(rest[:half]), *in_chunks(rest[half:], [key for key in roots if key not in errors])]
    return [*suspects, *others] if len(suspects) > 1 else others


def _comparable(key: Iterable[Any]) -> bytes:
    """Returns a key in which an ID is the same whether a server wrote it as a number or as text."""
    return dumps([str(value) if type(value) is int else value for value in key])

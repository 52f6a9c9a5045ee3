"""This module reads a subgraph's response into the tree, with each error on the objects that it concerns."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import msgspec
from msgspec import Raw

from plait.executor.batches import Batch, BatchEntry, EntryError, StepTargets
from plait.executor.codec import loads, size_of
from plait.executor.context import ExecutionContext, Node
from plait.executor.errors import add_error, add_failure, add_nulls
from plait.executor.limits import ResponseSizeLimit
from plait.executor.merger import copy_tree
from plait.executor.transport import JsonObject, RawResponse, check_response, malformed

split_list = msgspec.json.Decoder(list[Raw]).decode


class _LocatedError(NamedTuple):
    """A located error concerns the `result` of that index in an entry, at `path` within that result."""

    error: JsonObject
    result: int
    path: tuple[str | int, ...]


def count_response(limit: ResponseSizeLimit, batch: Batch, response: Any) -> None:
    """Counts a response towards the limit, and each result once more for every further object that takes it.

    Equal entities are fetched once, so lists that lead in a circle multiply an answer at no other cost.
    """
    is_raw = type(response) is RawResponse
    data = response.data if is_raw else check_response(batch.subgraph, response).get("data")
    limit.grow(response.size if is_raw else size_of(response))
    for entry in batch.entries.values():
        uses: list[int] = []
        for targets in entry.targets.values():
            uses += targets.indexes
        if len(uses) > entry.count and data and len(sizes := _result_sizes(entry, data)) == entry.count:
            limit.grow(sum(map(sizes.__getitem__, uses)) - sum(sizes))


def fail_targets(context: ExecutionContext, lost: Iterable[StepTargets], error: JsonObject) -> None:
    for targets in lost:
        for node in targets.nodes:
            add_failure(context, node, error, targets.compiled.keys)


class ResponseReader:
    """A response reader merges the response to one batch.

    With `copies`, equal entities never share an object, since `@fromContext` may tell them apart.
    """

    def __init__(self, context: ExecutionContext, batch: Batch, copies: bool) -> None:
        self._context = context
        self._subgraph = batch.subgraph
        self._entries = list(batch.entries.values())
        self._copies = copies
        self._errors: list[EntryError] = []

    def merge(self, response: Any) -> list[EntryError]:
        """Merges the data and the errors, and returns the errors."""
        response = self._decode(response) if type(response) is RawResponse else response
        data = response.get("data")
        located, general = self._sort_errors(response.get("errors") or [])
        causes = general or [each.error for errors in located.values() for each in errors]
        for entry in self._entries:
            self._merge_entry(entry, _results(entry, data) if data else None, located.get(entry, ()), causes)
        return self._errors

    def _decode(self, response: RawResponse) -> JsonObject:
        asked = {
            entry.slot.name + key
            for entry in self._entries
            for key in ([""] if entry.is_entities else entry.compiled.keys)
        }
        try:
            return {"data": {key: loads(value) for key, value in response.data.items() if key in asked}}
        except ValueError:
            raise malformed(self._subgraph, "is not a JSON object", is_outage=False) from None

    def _merge_entry(
        self, entry: BatchEntry, results: Any, errors: Sequence[_LocatedError], causes: Sequence[JsonObject]
    ) -> None:
        if type(results) is list and len(results) == entry.count:
            self._merge_results(entry, results, {each.result for each in errors})
        elif results is not None:
            # There is no telling which entity is whose, so the indexes of the errors are of no use either.
            error = malformed(self._subgraph, f"does not hold the {entry.count} entities asked for")
            self._errors.append((entry, failure := error.as_error(self._subgraph)))
            fail_targets(self._context, entry.targets.values(), failure)
            return
        elif entry.is_entities or not errors:
            cause = causes[0] if causes else self._complain(entry, "lacks what was asked")
            fail_targets(self._context, entry.targets.values(), cause)
        if errors:
            self._add_errors(entry, errors, results or ())

    def _merge_results(self, entry: BatchEntry, results: list[Any], with_errors: set[int]) -> None:
        taken: set[int] = set()
        for targets in entry.targets.values():
            own = [results[index] for index in targets.indexes]
            if not targets.compiled.is_flat:
                # Later steps write into these objects, and each path gets fields of its own.
                own = _unshared(own, targets.indexes, taken, self._copies)
            complaint = None
            for position in targets.compiled.merger.merge(targets.nodes, own):
                node, index = targets.nodes[position], targets.indexes[position]
                if results[index] is not None:
                    complaint = complaint or self._complain(entry, "does not fit the objects that it is for")
                    add_failure(self._context, node, complaint, targets.compiled.keys)
                elif index not in with_errors and (sent := targets.compiled.representation_for(node)):
                    # The subgraph does not know this entity, so its fields are null.
                    add_nulls(self._context, node, targets.compiled.keys_by_type[sent.type_name])

    def _add_errors(self, entry: BatchEntry, errors: Sequence[_LocatedError], results: Sequence[Any]) -> None:
        # A non-null field that fails takes the whole result with it.
        fatal = {
            index: error for error, index, _ in reversed(errors) if not results or results[index] is None
        }
        for targets in entry.targets.values():
            nodes: dict[int, list[Node]] = {}
            for node, index in zip(targets.nodes, targets.indexes, strict=True):
                nodes.setdefault(index, []).append(node)
            for error, index, path in errors:
                for node in nodes.get(index, ()):
                    if path:
                        add_error(self._context, node, targets.compiled.step.selections, error, path)
                    else:
                        add_failure(self._context, node, error, targets.compiled.keys)
            for index, error in fatal.items():
                for node in nodes.get(index, ()):
                    add_failure(self._context, node, error, targets.compiled.keys, is_indirect=True)

    def _sort_errors(self, errors: Any) -> tuple[dict[BatchEntry, list[_LocatedError]], list[JsonObject]]:
        """Returns the errors whose path leads to a result, by entry, and then the others."""
        located: dict[BatchEntry, list[_LocatedError]] = {}
        general: list[JsonObject] = []
        for given in errors if type(errors) is list else [errors]:
            entry, place = _locate(given.get("path") if type(given) is dict else None, self._entries)
            error = self._note(entry, self._as_error(given))
            if entry and place:
                located.setdefault(entry, []).append(_LocatedError(error, *place))
            else:
                general.append(error)
        return located, general

    def _as_error(self, given: Any) -> JsonObject:
        """Rewrites a subgraph's error for the client. Its locations point into our query, and are dropped."""
        fields = given if type(given) is dict else {"message": given}
        message, extensions = fields.get("message"), fields.get("extensions")
        return {
            "message": message if type(message) is str else "The subgraph reported an error.",
            "extensions": {
                "code": "DOWNSTREAM_SERVICE_ERROR",
                **(extensions if type(extensions) is dict else {}),
                "service": self._subgraph,
            },
        }

    def _complain(self, entry: BatchEntry, what: str) -> JsonObject:
        return self._note(entry, malformed(self._subgraph, what).as_error(self._subgraph))

    def _note(self, entry: BatchEntry | None, error: JsonObject) -> JsonObject:
        """Makes sure that the error reaches the client, even if it finds no field to stand on."""
        self._context.unreported[id(error)] = (error, (entry or self._entries[0]).compiled.step.path)
        self._errors.append((entry, error))
        return error


def _results(entry: BatchEntry, data: JsonObject) -> Any:
    """Returns what the subgraph's data holds for an entry, which ought to be a list of results."""
    name = entry.slot.name
    if entry.is_entities:
        return data.get(name)
    return [{key: data[name + key] for key in entry.compiled.keys if name + key in data}]


def _result_sizes(entry: BatchEntry, data: JsonObject) -> list[int]:
    results = _results(entry, data)
    if type(results) is Raw:
        with suppress(msgspec.DecodeError, RecursionError):
            return list(map(len, split_list(results)))
    return list(map(size_of, results)) if type(results) is list else []


def _unshared(results: list[Any], indexes: list[int], taken: set[int], always: bool) -> list[Any]:
    """Returns the results, with a copy for each that another step has `taken`, or `always` for all."""
    if always or not taken.isdisjoint(indexes):
        pairs = zip(results, indexes, strict=True)
        results = [copy_tree(result) if always or index in taken else result for result, index in pairs]
    taken.update(indexes)
    return results


def _locate(
    path: Any, entries: Sequence[BatchEntry]
) -> tuple[BatchEntry | None, tuple[int, tuple[str | int, ...]] | None]:
    """Returns the entry that an error's path begins in, and the place within it, as far as they are known."""
    if type(path) is not list or not path or any(type(each) not in (str, int) for each in path):
        return None, None
    head = str(path[0])
    for entry in entries:
        if entry.is_entities and head == entry.slot.name:
            index = path[1] if len(path) > 1 else None
            is_known = type(index) is int and 0 <= index < entry.count
            return entry, (path[1], tuple(path[2:])) if is_known else None
        key = head.removeprefix(entry.slot.name)
        if not entry.is_entities and head.startswith(entry.slot.name) and key in entry.compiled.keys:
            return entry, (0, (key, *path[1:]))
    return None, None

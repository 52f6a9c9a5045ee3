"""Reads a subgraph's reply into the tree: data and errors, each onto the objects that they concern."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from executor.batches import Part, Share
from executor.context import ExecutionContext, Node
from executor.load.estimates import count_repeats
from executor.query_builder import Slot
from executor.transport import MALFORMED_RESPONSE, Arrival, FetchError, JsonObject
from executor.tree.faults import add_error, add_failure, add_nulls
from executor.tree.merger import copy_tree


class _Located(NamedTuple):
    """An error for the `result` of that index in a part, at `path` within that result."""

    error: JsonObject
    result: int
    path: tuple[str | int, ...]


def check_reply(subgraph: str, reply: Any) -> JsonObject:
    """Refuse what is no GraphQL response at all."""
    if type(reply) is dict and (
        type(reply.get("data")) is dict or (reply.get("errors") and not reply.get("data"))
    ):
        return reply
    raise _malformed(subgraph, "has neither data nor errors")


def fail_parts(context: ExecutionContext, parts: Sequence[Part], error: JsonObject) -> None:
    for part in parts:
        for share in part.shares.values():
            for node in share.nodes:
                add_failure(context, node, error, share.compiled.keys)


class ReplyReader:
    """With `copies`, equal entities never share an object, since `@fromContext` may tell them apart."""

    __slots__ = ("_context", "_copies", "_outcomes", "_subgraph", "errors", "reply")

    def __init__(self, context: ExecutionContext, subgraph: str, copies: bool) -> None:
        self._context = context
        self._subgraph = subgraph
        self._copies = copies
        self.reply: JsonObject = {}
        # Each part's results, or why there are none to use. None if the reply has nothing for it.
        self._outcomes: list[list[Any] | JsonObject | None] = []
        self.errors: list[tuple[Part | None, JsonObject]] = []

    def read(self, arrival: Arrival, parts: Sequence[Part], slots: Sequence[Slot]) -> None:
        """Decode the reply, and announce the work of `merge`. Raises `FetchError` if it is of no use."""
        self.reply = reply = check_reply(self._subgraph, arrival.read())
        load = self._context.load
        for part, slot in zip(parts, slots, strict=True):
            outcome = self._outcome(part, slot, reply.get("data"))
            self._outcomes.append(outcome)
            if type(outcome) is list:
                count_repeats(load, part, outcome, arrival.size)
        if errors := reply.get("errors"):
            # Any of them may concern all of the objects.
            count = len(errors) if type(errors) is list else 1
            load.expect(30 * count * sum(len(each.nodes) for part in parts for each in part.shares.values()))

    def merge(self, parts: Sequence[Part], slots: Sequence[Slot]) -> None:
        raw = self.reply.get("errors")
        located, general = self._sort_errors(raw, parts, slots) if raw else ({}, [])
        for part, outcome in zip(parts, self._outcomes, strict=True):
            errors = located.get(part, ())
            if isinstance(outcome, list):
                self._merge(part, outcome, errors)
            elif outcome is not None:
                self.errors.append((part, outcome))
                fail_parts(self._context, [part], outcome)
                continue  # the indexes of its errors cannot be trusted either
            elif part.representations or not errors:
                causes = general or [each.error for others in located.values() for each in others]
                cause = causes[0] if causes else self._complaint(part, "lacks what was asked")
                fail_parts(self._context, [part], cause)
            if errors:
                self._add_errors(part, errors, outcome or ())

    def _outcome(self, part: Part, slot: Slot, data: JsonObject | None) -> list[Any] | JsonObject | None:
        if not data:
            return None
        if not part.representations:
            keys = part.compiled.keys
            return [
                {key: data[slot.name + key] for key in keys if slot.name + key in data} if slot.name else data
            ]
        entities = data.get(slot.name)
        if entities is None or (type(entities) is list and len(entities) == len(part.representations)):
            return entities
        # There is no telling which entity is whose.
        what = f"does not hold the {len(part.representations)} entities asked for"
        return _malformed(self._subgraph, what).as_error(self._subgraph)

    def _merge(self, part: Part, results: list[Any], errors: Sequence[_Located]) -> None:
        taken: set[int] = set()
        for share in part.shares.values():
            own = list(map(results.__getitem__, share.indexes))
            if not share.compiled.is_flat:
                self._context.objects.clear()
                # Later steps write into these objects, each path in its own way.
                own = _unshared(own, share.indexes, taken, self._copies)
            if misfits := share.compiled.merger.merge(share.nodes, own):
                self._settle_misfits(part, share, misfits, results, {each.result for each in errors})

    def _settle_misfits(
        self, part: Part, share: Share, misfits: list[int], results: list[Any], with_errors: set[int]
    ) -> None:
        complaint = None
        for position in misfits:
            node, index = share.nodes[position], share.indexes[position]
            if results[index] is not None:
                complaint = complaint or self._complaint(part, "does not fit the objects that it is for")
                add_failure(self._context, node, complaint, share.compiled.keys)
            elif index not in with_errors:
                # The subgraph does not know this entity, so its fields are null.
                keys = share.compiled.keys_for(part.representations[index]["__typename"])
                add_nulls(self._context, node, keys)

    def _add_errors(self, part: Part, errors: Sequence[_Located], results: Sequence[Any]) -> None:
        # A non-null field that fails takes the whole result with it.
        fatal = {
            index: error for error, index, _ in reversed(errors) if not results or results[index] is None
        }
        for share in part.shares.values():
            nodes: dict[int, list[Node]] = {}
            for node, index in zip(share.nodes, share.indexes, strict=True):
                nodes.setdefault(index, []).append(node)
            for error, index, path in errors:
                for node in nodes.get(index, ()):
                    if path:
                        add_error(self._context, node, share.compiled.step.selections, error, path)
                    else:
                        add_failure(self._context, node, error, share.compiled.keys)
            for index, error in fatal.items():
                for node in nodes.get(index, ()):
                    add_failure(self._context, node, error, share.compiled.keys, is_indirect=True)

    def _sort_errors(
        self, errors: Any, parts: Sequence[Part], slots: Sequence[Slot]
    ) -> tuple[dict[Part, list[_Located]], list[JsonObject]]:
        located: dict[Part, list[_Located]] = {}
        general: list[JsonObject] = []
        self._context.has_faults = True
        for raw in errors if type(errors) is list else [errors]:
            error = self._as_error(raw)
            part, place = _locate(raw.get("path") if type(raw) is dict else None, parts, slots)
            self._context.unreported[id(error)] = (error, (part or parts[0]).compiled.step.path)
            self.errors.append((part, error))
            if part and place:
                located.setdefault(part, []).append(_Located(error, *place))
            else:
                general.append(error)
        return located, general

    def _as_error(self, raw: Any) -> JsonObject:
        """Locations are left out, as they point into the subgraph's operation."""
        fields = raw if type(raw) is dict else {"message": raw}
        message, extensions = fields.get("message"), fields.get("extensions")
        return {
            "message": message if type(message) is str else "The subgraph reported an error.",
            "extensions": {
                "code": "DOWNSTREAM_SERVICE_ERROR",
                **(extensions if type(extensions) is dict else {}),
                "service": self._subgraph,
            },
        }

    def _complaint(self, part: Part, what: str) -> JsonObject:
        error = _malformed(self._subgraph, what).as_error(self._subgraph)
        self._context.unreported[id(error)] = (error, part.compiled.step.path)
        self.errors.append((part, error))
        return error


def _unshared(results: list[Any], indexes: list[int], taken: set[int], always: bool) -> list[Any]:
    """Copies of the results that another step has `taken`, or `always` of all."""
    if always or not taken.isdisjoint(indexes):
        pairs = zip(results, indexes, strict=True)
        results = [copy_tree(result) if always or index in taken else result for result, index in pairs]
    taken.update(indexes)
    return results


def _locate(
    path: Any, parts: Sequence[Part], slots: Sequence[Slot]
) -> tuple[Part | None, tuple[int, tuple[str | int, ...]] | None]:
    """The part that an error's path begins in, and the place within it, as far as they can be told."""
    if type(path) is not list or not path or any(type(each) not in (str, int) for each in path):
        return None, None
    head = str(path[0])
    for part, slot in zip(parts, slots, strict=True):
        if part.representations and head == slot.name:
            index = path[1] if len(path) > 1 else None
            is_known = type(index) is int and 0 <= index < len(part.representations)
            return part, (path[1], tuple(path[2:])) if is_known else None
        key = head.removeprefix(slot.name)
        if not part.representations and head.startswith(slot.name) and key in part.compiled.keys:
            return part, (0, (key, *path[1:]))
    return None, None


def _malformed(subgraph: str, what: str) -> FetchError:
    return FetchError(f'The reply of subgraph "{subgraph}" {what}.', MALFORMED_RESPONSE)

"""This module delivers a response in parts, each `@defer` fragment as soon as its own steps have finished.

Clients expect one of two things of a fragment: only the fields that they do not have yet, or all of it.
"""

from __future__ import annotations

import asyncio
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import AsyncGenerator, Callable, Collection, Coroutine, Sequence
from copy import deepcopy
from dataclasses import dataclass
from itertools import count
from typing import Any, Generic, TypeVar

from plait.executor.codec import size_of
from plait.executor.context import ExecutionContext, Node
from plait.executor.errors import FieldError, errors_on
from plait.executor.limits import ResponseTooLargeError
from plait.executor.shaping.complete import ResponsePath, Shaper
from plait.executor.transport import JsonObject
from plait.executor.tree import ResponseTree
from plait.planner.plan import Output, Plan, Shape, Step

# What it takes to announce a fragment and to complete it, beside its label and its path.
_PENDING_SIZE = 50

# What a delivery keeps for a fragment until it is sent.
Waiting = TypeVar("Waiting")


@dataclass(slots=True, eq=False)
class Pending:
    """A pending fragment is a deferred one on the object at `path`. It gets an `id` when it is announced."""

    fragment: int
    label: str | None
    path: ResponsePath
    parent: Pending | None
    id: str = ""
    is_delivered: bool = False


@dataclass(slots=True)
class Patch:
    """A patch holds fields to merge into the object at `path`, which is the fragment's own or below it."""

    path: ResponsePath
    data: JsonObject
    errors: list[JsonObject]


@dataclass(slots=True)
class Completion:
    """A completion is a finished fragment. If `errors` have nulled it, its `patches` are None."""

    pending: Pending
    patches: list[Patch] | None
    errors: list[JsonObject]


@dataclass(slots=True)
class Payload:
    """A payload is one part of the response. Only the first has a `response`, with its data and errors.

    It announces the fragments in `pending`. All the fragments in `due` are still to come after it.
    """

    response: JsonObject | None
    completions: list[Completion]
    pending: list[Pending]
    due: list[Pending]

    @property
    def has_next(self) -> bool:
        return bool(self.due)


@dataclass(slots=True, eq=False)
class _Group:
    """A group holds the fields of one object that the same fragments select. The first to end sends them."""

    node: Node
    type_name: str
    outputs: list[Output]
    path: ResponsePath
    field_errors: Sequence[FieldError]
    enclosing: dict[int, Pending]
    defer: frozenset[int]
    is_sent: bool = False
    result: tuple[JsonObject | None, list[JsonObject], list[_Group | Pending]] | None = None


@dataclass(slots=True)
class _Start:
    """A start is the object on which a fragment begins, with the errors that it inherits from above."""

    node: Node
    shape: Shape
    type_name: str
    field_errors: Sequence[FieldError]


async def deliver(
    plan: Plan, tree: ResponseTree, run_steps: Callable[[], Coroutine[Any, Any, None]], whole_fragments: bool
) -> AsyncGenerator[Payload, None]:
    """Runs the steps in the background, and yields a payload whenever those of a fragment have finished."""
    delivery = (_WholeFragments if whole_fragments else _NewFields)(plan, tree.context)
    progress = _Progress(plan)
    tree.context.on_step_finished = progress.finish
    running = asyncio.create_task(run_steps())
    running.add_done_callback(lambda _: progress.changed.set())
    due: list[Pending] = []
    try:
        await progress.until(running, [None])
        yield await tree.offload(delivery.first)
        while due := delivery.announced:
            done = await progress.until(running, {pending.fragment for pending in due})
            yield await tree.offload(delivery.next, done)
    except ResponseTooLargeError as error:
        errors = error.as_errors()
        yield failed_payload(due, errors) if due else Payload({"data": None, "errors": errors}, [], [], [])
    finally:
        running.cancel()
        await asyncio.gather(running, return_exceptions=True)


def failed_payload(due: list[Pending], errors: list[JsonObject]) -> Payload:
    """Returns a last payload, which fails all the fragments that are still due."""
    return Payload(None, [Completion(pending, None, errors) for pending in due], [], [])


class _Progress:
    """The progress counts the unfinished steps of each fragment, and of the first part (None)."""

    def __init__(self, plan: Plan) -> None:
        self._left = Counter[int | None](each for step in plan.steps for each in step.defer or [None])
        self.changed = asyncio.Event()

    def finish(self, step: Step) -> None:
        self._left.subtract(step.defer or [None])
        self.changed.set()

    async def until(self, running: asyncio.Task[None], fragments: Collection[int | None]) -> set[int | None]:
        """Waits for one of `fragments`, and returns all of them that are done."""
        while not (done := {each for each in fragments if not self._left[each]}):
            if running.done():
                running.result()
            self.changed.clear()
            await self.changed.wait()
        return done


class _Delivery(Shaper, ABC, Generic[Waiting]):
    """A delivery is a shaper that makes one payload at a time. Subclasses decide what a fragment holds."""

    def __init__(self, plan: Plan, context: ExecutionContext) -> None:
        super().__init__(context)
        self._plan = plan
        self._ids = count()
        # What the shaping of the current part has left for later parts.
        self._found: list[_Group | Pending] = []
        self._unannounced: list[Pending] = []
        self.announced: list[Pending] = []
        # This is not kept on each `Pending`, because groups refer to those and a cycle would keep the tree.
        self.waiting: dict[Pending, Waiting] = {}

    def first(self) -> Payload:
        data = self.complete_root(self._plan.shape)
        self._adopt(self._found if data is not None else [])
        pending = self._announce()
        if not pending:
            self.report_the_rest(self._plan.shape)
        response = {"data": data, "errors": self.errors} if self.errors else {"data": data}
        return Payload(response, [], pending, self.announced)

    def next(self, done: Collection[int | None]) -> Payload:
        ready = [pending for pending in self.announced if pending.fragment in done]
        completions = [self._complete(pending) for pending in ready if self._is_wanted(pending)]
        self.announced = [
            pending for pending in self.announced if pending.fragment not in done and self._is_wanted(pending)
        ]
        pending = self._announce()
        if not self.announced:
            self._add_the_rest(completions[-1])
        return Payload(None, completions, pending, self.announced)

    def complete_value(
        self, value: Any, type_: str, output: Output, path: ResponsePath, field_errors: Sequence[FieldError]
    ) -> Any:
        found = len(self._found)
        result = super().complete_value(value, type_, output, path, field_errors)
        if result is None:
            del self._found[found:]  # Nothing is delivered below a null.
        return result

    @abstractmethod
    def _complete(self, pending: Pending) -> Completion:
        """Shape a fragment whose steps have finished."""

    @abstractmethod
    def _adopt(self, found: list[_Group | Pending]) -> None:
        """Take on what a part has left for later, now that the part is sure to be sent."""

    def _is_wanted(self, pending: Pending) -> bool:
        return True

    def _begin(self, index: int, path: ResponsePath, parent: Pending | None) -> Pending:
        label = self._plan.fragments[index].label
        self.spend(_PENDING_SIZE + len(label or "") + 8 * len(path))
        self._found.append(pending := Pending(index, label, path, parent))
        return pending

    def _announce(self) -> list[Pending]:
        ready = [each for each in self._unannounced if each.parent is None or each.parent.is_delivered]
        ready = [each for each in ready if self._is_wanted(each)]
        self._unannounced = [
            each for each in self._unannounced if each.parent and not each.parent.is_delivered
        ]
        for pending in ready:
            pending.id = str(next(self._ids))
        self.announced += ready
        return ready

    def _add_the_rest(self, last: Completion) -> None:
        self.errors = []
        self.report_the_rest(self._plan.shape)
        if last.patches is None:
            last.errors = last.errors + self.errors
        elif self.errors:
            last.patches.append(Patch(last.pending.path, {}, self.errors))


class _NewFields(_Delivery[list[_Group]]):
    """This delivery sends each field once, with the first part that selects it."""

    def __init__(self, plan: Plan, context: ExecutionContext) -> None:
        super().__init__(plan, context)
        self._defer: frozenset[int] = frozenset()
        self._enclosing: dict[int, Pending] = {}

    def complete_value(
        self, value: Any, type_: str, output: Output, path: ResponsePath, field_errors: Sequence[FieldError]
    ) -> Any:
        enclosing = self._enclosing
        result = super().complete_value(value, type_, output, path, field_errors)
        self._enclosing = enclosing
        return result

    def outputs(
        self, node: Node, shape: Shape, type_name: str, path: ResponsePath, field_errors: Sequence[FieldError]
    ) -> Sequence[Output]:
        for index in shape.fragments.get(type_name, ()):
            fragment = self._plan.fragments[index]
            parent = None if fragment.parent is None else self._enclosing.get(fragment.parent)
            self._enclosing = {**self._enclosing, index: self._begin(index, path, parent)}
        by_defer: dict[frozenset[int], list[Output]] = {}
        for output in shape.fields[type_name]:
            by_defer.setdefault(output.defer, []).append(output)
        now = by_defer.pop(self._defer, [])
        inherited = _inherited(node, field_errors)
        for defer, outputs in by_defer.items():
            self._found.append(_Group(node, type_name, outputs, path, inherited, self._enclosing, defer))
        return now

    def _adopt(self, found: list[_Group | Pending]) -> None:
        for each in found:
            if isinstance(each, Pending):
                self._unannounced.append(each)
            else:
                for fragment in each.defer:
                    self.waiting.setdefault(each.enclosing[fragment], []).append(each)

    def _complete(self, pending: Pending) -> Completion:
        groups = [group for group in self.waiting.get(pending, ()) if not group.is_sent]
        patches: list[Patch] = []
        found = []
        for group in groups:  # The list grows, as a group can hold further groups of the same fragment.
            data, errors, below = group.result = group.result or self._complete_group(group)
            if data is None:
                return Completion(
                    pending, None, [*(each for patch in patches for each in patch.errors), *errors]
                )
            patches.append(Patch(group.path, data, errors))
            found += below
            groups += (each for each in below if isinstance(each, _Group) and pending.fragment in each.defer)
        for group in groups:
            group.is_sent = True
        pending.is_delivered = True
        self._adopt(found)
        return Completion(pending, patches, [])

    def _complete_group(
        self, group: _Group
    ) -> tuple[JsonObject | None, list[JsonObject], list[_Group | Pending]]:
        self._defer, self._enclosing, self._found, self.errors = group.defer, group.enclosing, [], []
        field_errors = [*group.field_errors, *errors_on(group.node)]
        data = self.complete_fields(group.node, group.type_name, group.outputs, group.path, field_errors)
        return data, self.errors, self._found


class _WholeFragments(_Delivery[_Start]):
    """This delivery sends each fragment as one patch, with all its fields and their errors.

    A fragment leaves out only the fragments that are deferred inside it. Once an error has nulled a value,
    it stays null in later parts, so that a client never merges half an object over the null.
    """

    def __init__(self, plan: Plan, context: ExecutionContext) -> None:
        super().__init__(plan, context)
        self._fragment: int | None = None
        # The values that errors have nulled, with those errors: in the parts sent, and in the current one.
        self._nulled: dict[ResponsePath, list[JsonObject]] = {}
        self._newly_nulled: dict[ResponsePath, list[JsonObject]] = {}

    @staticmethod
    def stands_as_it_is(value: Any, type_: str) -> bool:
        """Sends every leaf through `complete_value`, which counts it each time that it is repeated."""
        return False

    def complete_value(
        self, value: Any, type_: str, output: Output, path: ResponsePath, field_errors: Sequence[FieldError]
    ) -> Any:
        if self._nulled and path in self._nulled:
            for error in self._nulled[path]:
                self._report(error, tuple(error.get("path", ())))
            return None
        known = len(self.errors)
        result = super().complete_value(value, type_, output, path, field_errors)
        if result is None and value is not None and not type_.endswith("!"):
            # The errors are copied because a hook may change those that are sent.
            self._newly_nulled[path] = deepcopy(self.errors[known:])
        # A value was counted once when it was fetched, but here it may be sent many times.
        is_leaf = not (output.shape or type_.startswith("["))
        self.spend(size_of(result) if is_leaf or result is None else len("{}"))
        return result

    def outputs(
        self, node: Node, shape: Shape, type_name: str, path: ResponsePath, field_errors: Sequence[FieldError]
    ) -> Sequence[Output]:
        for index in shape.fragments.get(type_name, ()):
            if self._plan.fragments[index].parent == self._fragment:
                start = _Start(node, shape, type_name, _inherited(node, field_errors))
                self.waiting[self._begin(index, path, None)] = start
        if self._fragment is None:
            return [output for output in shape.fields[type_name] if not output.defer]
        by_name = {output.name: output for output in shape.fields[type_name]}
        return [by_name[name] for name in shape.selected.get((type_name, self._fragment), ())]

    def _complete(self, pending: Pending) -> Completion:
        start, path = self.waiting.pop(pending), pending.path
        self._fragment, self._found, self._newly_nulled, self.errors = pending.fragment, [], {}, []
        field_errors = [*start.field_errors, *errors_on(start.node)]
        outputs = self.outputs(start.node, start.shape, start.type_name, path, field_errors)
        data = self.complete_fields(start.node, start.type_name, outputs, path, field_errors)
        if data is None:
            return Completion(pending, None, self.errors)
        for output in outputs:
            # Introspection at the root has a limit of its own, which knows nothing of repeats.
            if output.introspection is not None and not path and output.defer != {pending.fragment}:
                self.spend(size_of(data[output.name]))
        self._adopt(self._found)
        return Completion(pending, [Patch(path, data, self.errors)], [])

    def _adopt(self, found: list[_Group | Pending]) -> None:
        self._unannounced += (each for each in found if isinstance(each, Pending))
        self._nulled.update(self._newly_nulled)

    def _is_wanted(self, pending: Pending) -> bool:
        """A fragment is dropped if another has nulled the object that it belongs to."""
        path = pending.path
        return not (self._nulled and any(path[: end + 1] in self._nulled for end in range(len(path))))


def _inherited(node: Node, field_errors: Sequence[FieldError]) -> Sequence[FieldError]:
    """Leaves out the object's own errors, which are read again later because steps may add to them."""
    return field_errors[: len(field_errors) - len(list(errors_on(node)))]

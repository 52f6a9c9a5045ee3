"""Shapes any response: it checks each value, propagates nulls, and gives each error its true path."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

from executor.context import ExecutionContext, Node
from executor.load.estimates import size_of
from executor.load.load import TooLargeError
from executor.shaping.leaves import SCALARS, MisfitError, describe, misfit
from executor.transport import MALFORMED_RESPONSE, JsonObject
from executor.tree.faults import Fault, faults_on
from planner.plan import ABSENT, Output, Shape
from schemas.routes import TYPENAME

ResponsePath = tuple[str | int, ...]

# More than its quotes: with no reply to bound them, millions of these would be slow to let go of.
_CONSTANT_SIZE = 24
_INVALID = "RESPONSE_VALIDATION_FAILED"
_DENIED = {"message": "Unauthorized field or type", "extensions": {"code": "UNAUTHORIZED_FIELD_OR_TYPE"}}


class Shaper:
    """Each `complete` method returns None for a null, whether it is the data's or an error's."""

    def __init__(self, context: ExecutionContext) -> None:
        self._context = context
        self._reported: set[int] = set()
        self._spent = 0
        self.errors: list[JsonObject] = []

    def spend(self, size: int) -> None:
        """Count what a response holds beyond the subgraphs' values, which were counted as they came."""
        self._spent += size
        self._context.load.check(self._spent)

    def response(self, shape: Shape) -> JsonObject:
        data = self.complete_root(shape)
        self.report_the_rest(shape)
        return {"data": data, "errors": self.errors} if self.errors else {"data": data}

    def complete_root(self, shape: Shape) -> JsonObject | None:
        data = self.complete_object(self._context.data, shape, (), ())
        outputs = shape.fields[shape.type_name or ""]
        return None if outputs and all(output.denied for output in outputs) else data

    def report_the_rest(self, shape: Shape) -> None:
        """No subgraph's error is dropped: one that has found no field takes the path of its step."""
        for identity, (error, keys) in self._context.unreported.items():
            if identity not in self._reported:
                self._report(error, _response_path(shape, keys))

    def complete_object(
        self, node: Node, shape: Shape, path: ResponsePath, inherited: Sequence[Fault]
    ) -> JsonObject | None:
        faults = [*inherited, *faults_on(node)]
        name = shape.type_name or node.get(TYPENAME)
        if type(name) is str and name in shape.fields:
            return self.complete_fields(
                node, name, self.outputs(node, shape, name, path, faults), path, faults
            )
        # The name stays out of the message, as it may be that of an @inaccessible type.
        causes = [fault.error for fault in faults if fault.path[:1] in ((), (TYPENAME,))]
        unknown = _error("The subgraph returned an object of no type that is possible here.", _INVALID)
        self._report(causes[0] if causes else unknown, path)
        return None

    def outputs(
        self, node: Node, shape: Shape, type_name: str, path: ResponsePath, faults: Sequence[Fault]
    ) -> Sequence[Output]:
        """The fields to complete now."""
        return shape.fields[type_name]

    def complete_fields(
        self,
        node: Node,
        type_name: str,
        outputs: Iterable[Output],
        path: ResponsePath,
        faults: Sequence[Fault],
    ) -> JsonObject | None:
        general, by_key = _sort(faults)
        result: JsonObject = {}
        unexplained: list[tuple[Output, JsonObject]] = []
        is_null = False
        for output in outputs:
            self.spend(len(output.name) + len('"":,'))
            known = len(self.errors)
            own = [*by_key.get(output.key, ()), *general] if faults else ()
            value = result[output.name] = self._complete_field(
                node, type_name, output, (*path, output.name), own
            )
            if value is None and len(self.errors) > known:
                is_null |= output.type.endswith("!")
            elif value is None and (error := _why_null(node, type_name, output, own)):
                unexplained.append((output, error))
        if is_null:
            # What else is missing went down with the field that failed.
            return None
        for output, error in unexplained:
            self._report(error, (*path, output.name))
            if output.type.endswith("!"):
                return None
        return result

    def complete_value(
        self, value: Any, type_: str, output: Output, path: ResponsePath, faults: Sequence[Fault]
    ) -> Any:
        own, below = self._pass_on(value, type_, output, path, faults) if faults else ((), ())
        if value is None:
            return None
        bare = type_.removesuffix("!")
        result: Any = None
        try:
            if bare.startswith("["):
                result = self._complete_list(value, bare[1:-1], output, path, below)
            elif output.shape:
                node = value if type(value) is dict else misfit(value)
                result = self.complete_object(node, output.shape, path, below)
            else:
                result = _complete_leaf(value, bare, output)
        except MisfitError:
            message = f"The subgraph returned {describe(value)} that is not a valid {bare}."
            self._report(_error(message, _INVALID, output.subgraph), path)
        for error in own:
            if id(error) not in self._reported:
                self._report(error, path)
        return result

    def _pass_on(
        self, value: Any, type_: str, output: Output, path: ResponsePath, faults: Sequence[Fault]
    ) -> tuple[Sequence[JsonObject], Sequence[Fault]]:
        """Report the errors that can go no deeper. Returns the value's own, and the faults for its parts.

        A value that failed may be there as another subgraph's half. Its own errors then explain what it
        lacks, and are reported at the value only if it lacks nothing.
        """
        errors = [fault for fault in faults if not fault.only_if_missing]
        if not _has_parts(value, output):
            for fault in errors:
                self._report(fault.error, path + _response_path(output.shape, fault.path, type_.count("[")))
            return (), ()
        own = [fault.error for fault in errors if not fault.path]
        self._reported.difference_update(map(id, own))
        return own, [fault if fault.path else fault._replace(only_if_missing=True) for fault in faults]

    def _complete_field(
        self, node: Node, type_name: str, output: Output, path: ResponsePath, faults: Sequence[Fault]
    ) -> Any:
        if output.denied:
            self._report(_DENIED, path)
            return None
        if output.introspection is not None:
            answer = self._context.introspection[output.introspection]
            if len(path) > 1:  # below a list it would be repeated, past its own limit
                self.spend(size_of(answer))
            return answer
        if output.key is None:
            self.spend(len(type_name) + _CONSTANT_SIZE)
            return type_name
        if output.key not in node and all(fault.only_if_missing for fault in faults):
            for fault in [each for each in faults if not each.is_indirect][:1]:
                self._report(fault.error, path)
            return None
        return self.complete_value(node.get(output.key), output.type, output, path, faults)

    def _complete_list(
        self, items: Any, type_: str, output: Output, path: ResponsePath, faults: Sequence[Fault]
    ) -> list[Any] | None:
        general, by_index = _sort(faults)
        result: list[Any] = []
        is_null = False
        for index, item in enumerate(items if type(items) is list else misfit(items)):
            known = len(self.errors)
            own = [*by_index.get(index, ()), *general] if faults else ()
            try:
                result.append(self.complete_value(item, type_, output, (*path, index), own))
            except TooLargeError:
                while result:  # freed in one go, it would hold up other threads
                    result.pop()
                raise
            if result[-1] is None and type_.endswith("!"):
                if len(self.errors) == known and not is_null:
                    message = f"Cannot return null for an item of type {type_}."
                    self._report(_error(message, _INVALID, output.subgraph), (*path, index))
                is_null = True
        return None if is_null else result

    def _report(self, error: JsonObject, path: ResponsePath) -> None:
        self._reported.add(id(error))
        located = {"path": list(path)} if path else {}
        self.errors.append({"message": error["message"], **located, "extensions": dict(error["extensions"])})
        self.spend(size_of(self.errors[-1]))


class _Undeferred(Shaper):
    def outputs(
        self, node: Node, shape: Shape, type_name: str, path: ResponsePath, faults: Sequence[Fault]
    ) -> Sequence[Output]:
        return [output for output in shape.fields[type_name] if not output.defer]


def nulls_the_root(context: ExecutionContext, type_name: str, outputs: Iterable[Output]) -> bool:
    """Whether one of these root fields has nulled the whole response."""
    root = context.data
    strict = [output for output in outputs if output.type.endswith("!") and not output.defer]
    return _Undeferred(context).complete_fields(root, type_name, strict, (), list(faults_on(root))) is None


def _complete_leaf(value: Any, type_name: str, output: Output) -> Any:
    if output.enum_values is not None:
        return value if type(value) is str and value in output.enum_values else misfit(value)
    return SCALARS[type_name](value) if type_name in SCALARS else value


def _has_parts(value: Any, output: Output) -> bool:
    return "[" in output.type if type(value) is list else type(value) is dict and output.shape is not None


def _sort(faults: Sequence[Fault]) -> tuple[list[Fault], dict[str | int | None, list[Fault]]]:
    """The faults that cover all of a value, and the others by the first key or index of their path."""
    general: list[Fault] = []
    by_head: dict[str | int | None, list[Fault]] = {}
    for fault in faults:
        if fault.path:
            by_head.setdefault(fault.path[0], []).append(fault._replace(path=fault.path[1:]))
        else:
            general.append(fault)
    return general, by_head


def _why_null(node: Node, type_name: str, output: Output, faults: Sequence[Fault]) -> JsonObject | None:
    """The error for a null that no error has explained, unless the null is a fair value."""
    if output.key == ABSENT:
        message = f"{type_name} is not a member here in every subgraph that shares the parent field."
        return _error(message, _INVALID)
    if output.key is not None and output.key not in node:
        if faults:
            return faults[0].error
        return _error("The subgraph did not return this field.", MALFORMED_RESPONSE, output.subgraph)
    if output.type.endswith("!"):
        message = f"Cannot return null for the non-nullable field {output.name} of {type_name}."
        return _error(message, _INVALID, output.subgraph)
    return None


def _response_path(shape: Shape | None, keys: Sequence[str | int], lists: int = 0) -> ResponsePath:
    """Turn keys into response names, as far as the client selected them and the indexes are known.

    `lists` counts the levels of lists that lie above the objects of `shape`.
    """
    path: list[str | int] = []
    for key in keys:
        if type(key) is int and lists:
            path.append(key)
            lists -= 1
            continue
        outputs = (output for each in shape.fields.values() for output in each) if shape else ()
        output = next((output for output in outputs if output.key == key), None)
        if output is None or lists:
            break
        path.append(output.name)
        shape, lists = output.shape, output.type.count("[")
    return tuple(path)


def _error(message: str, code: str, subgraph: str | None = None) -> JsonObject:
    return {"message": message, "extensions": {"code": code, **({"service": subgraph} if subgraph else {})}}

"""The shaper completes a response: it checks each value, propagates nulls, and gives each error its path."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

from plait.executor.codec import size_of
from plait.executor.context import ExecutionContext, Node
from plait.executor.errors import FieldError, errors_on
from plait.executor.shaping.leaves import SCALARS, InvalidValueError, describe, invalid, is_valid_as_it_is
from plait.executor.transport import MALFORMED_RESPONSE, JsonObject
from plait.planner.plan import ABSENT, Output, Shape
from plait.schemas.routes import TYPENAME

ResponsePath = tuple[str | int, ...]

# A `__typename` counts as more than its text, because no reply bounds how many of them are written.
_CONSTANT_SIZE = 24
_PUNCTUATION_SIZE = len('"":,')
_NO_ERRORS: tuple[list[FieldError], dict[str | int | None, list[FieldError]]] = ([], {})
_INVALID = "RESPONSE_VALIDATION_FAILED"
_DENIED = {"message": "Unauthorized field or type", "extensions": {"code": "UNAUTHORIZED_FIELD_OR_TYPE"}}


class Shaper:
    """A shaper walks the tree along the plan's shape, and picks the client's fields in their order.

    Each `complete` method returns None for a null, whether the data holds it or an error causes it.
    """

    # Most values are leaves that need nothing but this check.
    stands_as_it_is = staticmethod(is_valid_as_it_is)

    def __init__(self, context: ExecutionContext) -> None:
        self._context = context
        self._reported: set[int] = set()
        self._spent = 0
        self.errors: list[JsonObject] = []

    def spend(self, size: int) -> None:
        """Counts what a response holds beyond the subgraphs' values, which were counted as they came."""
        self._spent += size
        self._context.limit.check(self._spent)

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
        self, node: Node, shape: Shape, path: ResponsePath, inherited: Sequence[FieldError]
    ) -> JsonObject | None:
        field_errors = [*inherited, *errors_on(node)]
        name = shape.type_name or node.get(TYPENAME)
        if type(name) is str and name in shape.fields:
            return self.complete_fields(
                node, name, self.outputs(node, shape, name, path, field_errors), path, field_errors
            )
        # The name stays out of the message, as it may be that of an @inaccessible type.
        causes = [each.error for each in field_errors if each.path[:1] in ((), (TYPENAME,))]
        unknown = _error("The subgraph returned an object of no type that is possible here.", _INVALID)
        self._report(causes[0] if causes else unknown, path)
        return None

    def outputs(
        self, node: Node, shape: Shape, type_name: str, path: ResponsePath, field_errors: Sequence[FieldError]
    ) -> Sequence[Output]:
        """Returns the fields to complete now."""
        return shape.fields[type_name]

    def complete_fields(
        self,
        node: Node,
        type_name: str,
        outputs: Iterable[Output],
        path: ResponsePath,
        field_errors: Sequence[FieldError],
    ) -> JsonObject | None:
        general, by_key = _sort(field_errors) if field_errors else _NO_ERRORS
        result: JsonObject = {}
        unexplained: list[tuple[Output, JsonObject]] = []
        is_null, size = False, 0
        for output in outputs:
            size += len(output.name) + _PUNCTUATION_SIZE
            value = node.get(output.key)
            if not field_errors and self.stands_as_it_is(value, output.type):
                result[output.name] = value
                continue
            known = len(self.errors)
            own = [*by_key.get(output.key, ()), *general] if field_errors else ()
            value = result[output.name] = self._complete_field(
                node, type_name, output, (*path, output.name), own
            )
            if value is None and len(self.errors) > known:
                is_null |= output.type.endswith("!")
            elif value is None and (error := _why_null(node, type_name, output, own)):
                unexplained.append((output, error))
        self.spend(size)
        if is_null:
            # What else is missing went down with the field that failed.
            return None
        for output, error in unexplained:
            self._report(error, (*path, output.name))
            if output.type.endswith("!"):
                return None
        return result

    def complete_value(
        self, value: Any, type_: str, output: Output, path: ResponsePath, field_errors: Sequence[FieldError]
    ) -> Any:
        own, below = self._pass_on(value, type_, output, path, field_errors) if field_errors else ((), ())
        if value is None:
            return None
        bare = type_.removesuffix("!")
        result: Any = None
        try:
            if bare.startswith("["):
                result = self._complete_list(value, bare[1:-1], output, path, below)
            elif output.shape:
                node = value if type(value) is dict else invalid(value)
                result = self.complete_object(node, output.shape, path, below)
            else:
                result = _complete_leaf(value, bare, output)
        except InvalidValueError:
            message = f"The subgraph returned {describe(value)} that is not a valid {bare}."
            self._report(_error(message, _INVALID, output.subgraph), path)
        for error in own:
            if id(error) not in self._reported:
                self._report(error, path)
        return result

    def _pass_on(
        self, value: Any, type_: str, output: Output, path: ResponsePath, field_errors: Sequence[FieldError]
    ) -> tuple[Sequence[JsonObject], Sequence[FieldError]]:
        """Reports the errors that can go no deeper. Returns the value's own errors, and those for its parts.

        A value that failed may be there as another subgraph's half. Its own errors then explain what it
        lacks, and are reported at the value only if it lacks nothing.
        """
        errors = [each for each in field_errors if not each.only_if_missing]
        if not _has_parts(value, output):
            for each in errors:
                self._report(each.error, path + _response_path(output.shape, each.path, type_.count("[")))
            return (), ()
        own = [each.error for each in errors if not each.path]
        self._reported.difference_update(map(id, own))
        return own, [each if each.path else each._replace(only_if_missing=True) for each in field_errors]

    def _complete_field(
        self,
        node: Node,
        type_name: str,
        output: Output,
        path: ResponsePath,
        field_errors: Sequence[FieldError],
    ) -> Any:
        if output.denied:
            self._report(_DENIED, path)
            return None
        if output.introspection is not None:
            answer = self._context.introspection[output.introspection]
            if len(path) > 1:  # Below a list it would be repeated, past its own limit.
                self.spend(size_of(answer))
            return answer
        if output.key is None:
            self.spend(len(type_name) + _CONSTANT_SIZE)
            return type_name
        if output.key not in node and all(each.only_if_missing for each in field_errors):
            for each in [each for each in field_errors if not each.is_indirect][:1]:
                self._report(each.error, path)
            return None
        return self.complete_value(node.get(output.key), output.type, output, path, field_errors)

    def _complete_list(
        self, items: Any, type_: str, output: Output, path: ResponsePath, field_errors: Sequence[FieldError]
    ) -> list[Any] | None:
        general, by_index = _sort(field_errors) if field_errors else _NO_ERRORS
        result: list[Any] = []
        is_null = False
        for index, item in enumerate(items if type(items) is list else invalid(items)):
            known = len(self.errors)
            own = [*by_index.get(index, ()), *general] if field_errors else ()
            result.append(self.complete_value(item, type_, output, (*path, index), own))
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
    """This shaper leaves out deferred fields, whose failure cannot null what has been sent before."""

    def outputs(
        self, node: Node, shape: Shape, type_name: str, path: ResponsePath, field_errors: Sequence[FieldError]
    ) -> Sequence[Output]:
        return [output for output in shape.fields[type_name] if not output.defer]


def nulls_the_root(context: ExecutionContext, type_name: str, outputs: Iterable[Output]) -> bool:
    """Returns whether one of these root fields has nulled the whole response."""
    root = context.data
    strict = [output for output in outputs if output.type.endswith("!") and not output.defer]
    return _Undeferred(context).complete_fields(root, type_name, strict, (), list(errors_on(root))) is None


def _complete_leaf(value: Any, type_name: str, output: Output) -> Any:
    if output.enum_values is not None:
        return value if type(value) is str and value in output.enum_values else invalid(value)
    return SCALARS[type_name](value) if type_name in SCALARS else value


def _has_parts(value: Any, output: Output) -> bool:
    return "[" in output.type if type(value) is list else type(value) is dict and output.shape is not None


def _sort(
    field_errors: Sequence[FieldError],
) -> tuple[list[FieldError], dict[str | int | None, list[FieldError]]]:
    """Returns the errors that cover all of a value, and the others by the first segment of their path."""
    general: list[FieldError] = []
    by_head: dict[str | int | None, list[FieldError]] = {}
    for each in field_errors:
        if each.path:
            by_head.setdefault(each.path[0], []).append(each._replace(path=each.path[1:]))
        else:
            general.append(each)
    return general, by_head


def _why_null(
    node: Node, type_name: str, output: Output, field_errors: Sequence[FieldError]
) -> JsonObject | None:
    """Returns the error for a null that no error has explained, unless the null is a fair value."""
    if output.key == ABSENT:
        message = f"{type_name} is not a member here in every subgraph that shares the parent field."
        return _error(message, _INVALID)
    if output.key is not None and output.key not in node:
        if field_errors:
            return field_errors[0].error
        return _error("The subgraph did not return this field.", MALFORMED_RESPONSE, output.subgraph)
    if output.type.endswith("!"):
        message = f"Cannot return null for the non-nullable field {output.name} of {type_name}."
        return _error(message, _INVALID, output.subgraph)
    return None


def _response_path(shape: Shape | None, keys: Sequence[str | int], lists: int = 0) -> ResponsePath:
    """Turns keys into response names, as far as the client selected them and the indexes are known.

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

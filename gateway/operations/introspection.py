"""Answers `__schema` and `__type`: the one job that is left to graphql-core's executor."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

from graphql import ExecutionResult, experimental_execute_incrementally, parse

from plait.executor.codec import dumps
from plait.gateway.messages import JsonObject, OperationError
from plait.gateway.operations.documents import refusal, refused
from plait.gateway.operations.work_limits import WorkLimit, require
from plait.schemas import Supergraph

_BYTES_PER_VALUE = 20
# What the usual introspection query says of one type, field, argument or enum value, beside descriptions.
_BYTES_PER_ELEMENT = 400


class _TooLarge(BaseException):
    """graphql-core would turn an `Exception` into a field's error, and go on."""


class Introspection:
    def __init__(self, supergraph: Supergraph) -> None:
        self._supergraph = supergraph

    @cached_property
    def max_size(self) -> int:
        """Aliases multiply an answer far beyond its operation. The whole schema fits several times over."""
        elements = 0
        for type_ in self._supergraph.api_schema.type_map.values():
            fields = getattr(type_, "fields", {}).values()
            elements += 1 + len(getattr(type_, "values", ())) + len(getattr(type_, "interfaces", ()))
            elements += sum(1 + len(getattr(field, "args", ())) for field in fields)
        return 2_000_000 + 2 * (len(self._supergraph.sdl) + _BYTES_PER_ELEMENT * elements)

    def too_large(self) -> OperationError:
        message = f"The answer to this introspection would be over {self.max_size} bytes. Ask for less."
        return refused(message, "MAX_INTROSPECTION_LIMIT")

    def answer(self, document: str, variables: JsonObject, *, work_limit: WorkLimit) -> bytes:
        """The JSON of the document's one field."""
        require(len(document) <= work_limit.length)
        room = min(self.max_size, work_limit.values * _BYTES_PER_VALUE)

        def meter(resolve: Callable[..., Any], parent: Any, info: Any, **given: Any) -> Any:
            nonlocal room
            value = _is_one_of(parent) if info.field_name == "isOneOf" else resolve(parent, info, **given)
            room -= len(str(info.path.key)) + 8 + (len(value) if type(value) is str else 0)
            if room < 0:
                raise _TooLarge
            return value

        try:
            # The plain `execute` refuses a schema that declares @defer.
            result = experimental_execute_incrementally(
                self._supergraph.api_schema, parse(document), variable_values=variables, middleware=[meter]
            )
        except _TooLarge:
            work_limit.run_out()
            raise self.too_large() from None
        assert isinstance(result, ExecutionResult)
        if result.errors or result.data is None:
            raise refusal(result.errors or (), "BAD_USER_INPUT")
        return dumps(result.data["answer"])


def _is_one_of(type_: Any) -> bool | None:
    """Strawberry replaces graphql-core's resolver for the whole process, with one that misses our types."""
    return getattr(type_, "is_one_of", None)

"""This module answers `__schema` and `__type`, which is the one job left to graphql-core's executor."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

from graphql import ExecutionResult, experimental_execute_incrementally, parse

from plait.executor.codec import dumps
from plait.gateway.messages import JsonObject, OperationError
from plait.gateway.operations.documents import refusal, refused
from plait.planner.budget import Budget, BudgetError
from plait.schemas import Supergraph

# Answering this many bytes takes about as long as one unit of a budget's effort.
_BYTES_PER_EFFORT = 40
# The usual introspection query says this much of a type, field, argument or enum value, descriptions aside.
_BYTES_PER_ELEMENT = 400


class _TooLarge(BaseException):
    """This stops an answer that grows too large. graphql-core would catch an `Exception`, and go on."""


class Introspection:
    """This class answers introspection queries from the API schema, up to a limit on their size."""

    def __init__(self, supergraph: Supergraph) -> None:
        self._supergraph = supergraph

    @cached_property
    def max_size(self) -> int:
        """The limit on an answer, which aliases can multiply. The whole schema fits several times over."""
        elements = 0
        for type_ in self._supergraph.api_schema.type_map.values():
            fields = getattr(type_, "fields", {}).values()
            elements += 1 + len(getattr(type_, "values", ())) + len(getattr(type_, "interfaces", ()))
            elements += sum(1 + len(getattr(field, "args", ())) for field in fields)
        return 2_000_000 + 2 * (len(self._supergraph.sdl) + _BYTES_PER_ELEMENT * elements)

    def too_large(self) -> OperationError:
        message = f"The answer to this introspection would be over {self.max_size} bytes. Ask for less."
        return refused(message, "MAX_INTROSPECTION_LIMIT")

    def answer(self, view: Supergraph, document: str, variables: JsonObject, budget: Budget | None) -> bytes:
        """Return the JSON of the document's one field in `view`. The `budget` is as in `Compiler`."""
        room = min(self.max_size, budget.effort * _BYTES_PER_EFFORT) if budget else self.max_size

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
                view.api_schema, parse(document), variable_values=variables, middleware=[meter]
            )
        except _TooLarge:
            raise (BudgetError() if budget else self.too_large()) from None
        assert isinstance(result, ExecutionResult)
        if result.errors or result.data is None:
            raise refusal(result.errors or (), "BAD_USER_INPUT")
        return dumps(result.data["answer"])


def _is_one_of(type_: Any) -> bool | None:
    """Strawberry replaces graphql-core's resolver for the whole process, with one that misses our types."""
    return getattr(type_, "is_one_of", None)

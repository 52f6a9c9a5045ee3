"""Answers `__schema` and `__type`: the one job that is left to graphql-core's executor."""

from __future__ import annotations

from graphql import ExecutionResult, GraphQLSchema, experimental_execute_incrementally, parse

from gateway.codec import dumps
from gateway.messages import JsonObject
from gateway.operations.documents import refusal


def introspect(schema: GraphQLSchema, document: str, variables: JsonObject) -> bytes:
    """The JSON of the document's one field."""
    # The plain `execute` refuses a schema that declares @defer.
    result = experimental_execute_incrementally(schema, parse(document), variable_values=variables)
    assert isinstance(result, ExecutionResult)
    if result.errors or result.data is None:
        raise refusal(result.errors or (), "BAD_USER_INPUT")
    return dumps(result.data["answer"])

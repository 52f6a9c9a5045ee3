"""Parses and validates a client's document, within the limits."""

from __future__ import annotations

from collections.abc import Iterable

from graphql import (
    DocumentNode,
    GraphQLError,
    GraphQLSyntaxError,
    OperationDefinitionNode,
    OverlappingFieldsCanBeMergedRule,
    get_operation_ast,
    parse,
    specified_rules,
    validate,
)

from gateway.config.clients import Limits
from gateway.messages import OperationError
from gateway.operations.survey import Survey
from schemas.supergraph import Supergraph

INVALID = "GRAPHQL_VALIDATION_FAILED"

_MAX_ERRORS = 20
_WITHOUT_MERGE_RULE = [rule for rule in specified_rules if rule is not OverlappingFieldsCanBeMergedRule]


def refusal(errors: Iterable[GraphQLError], code: str) -> OperationError:
    return OperationError([error.formatted for error in errors], code)


def parse_document(text: str, limits: Limits) -> DocumentNode:
    try:
        return parse(text, max_lexical_tokens=limits.tokens, max_comments=limits.tokens)
    except GraphQLSyntaxError as error:
        if error.description.startswith("Document contains more than"):
            raise _past_limit("tokens", limits.tokens, "tokens", "MAX_TOKENS_LIMIT") from None
        if "nest" in error.description.lower():
            raise _past_limit("depth", limits.depth, "levels", "MAX_DEPTH_LIMIT") from None
        raise refusal([error], "GRAPHQL_PARSE_FAILED") from None


def survey_document(supergraph: Supergraph, document: DocumentNode, limits: Limits) -> Survey:
    try:
        survey = Survey(supergraph, document)
    except RecursionError:
        raise _past_limit("depth", limits.depth, "levels", "MAX_DEPTH_LIMIT") from None
    if survey.extent.depth > limits.depth:
        raise _past_limit("depth", limits.depth, "levels", "MAX_DEPTH_LIMIT")
    if survey.extent.fields > limits.fields:
        raise _past_limit("fields", limits.fields, "fields once fragments are expanded", "MAX_FIELDS_LIMIT")
    return survey


def validate_document(
    supergraph: Supergraph, document: DocumentNode, survey: Survey, introspection: bool
) -> None:
    if survey.has_introspection and not introspection:
        raise refusal([GraphQLError("Introspection is switched off.")], "INTROSPECTION_DISABLED")
    if survey.empty_selection:
        raise refusal([GraphQLError("A selection set must not be empty.", survey.empty_selection)], INVALID)
    # The rule on merging fields is quadratic, and most documents plainly cannot break it.
    rules = specified_rules if survey.may_conflict else _WITHOUT_MERGE_RULE
    errors = validate(supergraph.api_schema, document, rules, _MAX_ERRORS, hide_suggestions=not introspection)
    if errors:
        raise refusal(errors, INVALID)


def select_operation(document: DocumentNode, name: str | None) -> OperationDefinitionNode:
    operation = get_operation_ast(document, name)
    if operation is None:
        several = "The document holds several operations; name one in operationName."
        message = f"The document has no operation named '{name}'." if name else several
        raise refusal([GraphQLError(message)], "OPERATION_RESOLUTION_FAILURE")
    return operation


def _past_limit(key: str, limit: int, unit: str, code: str) -> OperationError:
    return refusal([GraphQLError(f"The operation has more than {limit} {unit} (limits.{key}).")], code)

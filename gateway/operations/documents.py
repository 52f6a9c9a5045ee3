"""This module parses and validates a client's document, and refuses one that is past the limits."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from typing import NoReturn

from graphql import (
    DocumentNode,
    GraphQLError,
    GraphQLSyntaxError,
    Lexer,
    OperationDefinitionNode,
    Source,
    Token,
    get_operation_ast,
    type_from_ast,
    validate,
)
from graphql.language.parser import MAX_NESTING_DEPTH, Parser

from plait.gateway.config import Config
from plait.gateway.config.clients import Limits
from plait.gateway.messages import OperationError
from plait.gateway.operations.analysis import OperationAnalysis
from plait.gateway.operations.overlapping_fields import check_merging, may_conflict
from plait.gateway.operations.quick_parser import parse_quickly
from plait.gateway.operations.validation import RULES, QuickValidator
from plait.planner.budget import Budget, BudgetError
from plait.schemas.supergraph import Supergraph

INVALID = "GRAPHQL_VALIDATION_FAILED"

_MAX_ERRORS = 20


def refusal(errors: Iterable[GraphQLError], code: str) -> OperationError:
    return OperationError([error.formatted for error in errors], code)


def refused(message: str, code: str) -> OperationError:
    return OperationError([{"message": message}], code)


def parse_document(text: str, limits: Limits, *, no_location: bool = False) -> DocumentNode:
    """Parse a document within the limits. One without locations may come from the quick parser."""
    # A text with no more characters than the limit on tokens cannot be past that limit.
    if no_location and len(text) <= limits.tokens and (document := parse_quickly(text)):
        return document
    lexer = Lexer(Source(text))
    token: Token | None = lexer.token
    most = limits.tokens
    try:
        parser = Parser(lexer.source, no_location, lexer=lexer, max_lexical_tokens=most, max_comments=most)
        return parser.parse_document()
    except RecursionError:
        raise _past_limit("depth", limits.depth, "levels") from None
    except GraphQLSyntaxError as error:
        if error.description.startswith("Document contains more than"):
            raise _past_limit("tokens", limits.tokens, "tokens") from None
        if error.description.startswith("Document is nested too deeply"):
            raise _past_limit("depth", limits.depth, "levels") from None
        raise refusal([error], "GRAPHQL_PARSE_FAILED") from None
    finally:
        # Tokens are linked both ways, so they would wait for the garbage collector.
        while token:
            token.prev, token = None, token.next


def analyze_document(supergraph: Supergraph, document: DocumentNode, limits: Limits) -> OperationAnalysis:
    try:
        analysis = OperationAnalysis(supergraph, document, document.definitions)
    except RecursionError:
        raise _past_limit("depth", limits.depth, "levels") from None
    if analysis.extent.depth > limits.depth or analysis.extent.nesting > MAX_NESTING_DEPTH:
        raise _past_limit("depth", limits.depth, "levels")
    if analysis.extent.fields > limits.fields:
        raise _past_limit("fields", limits.fields, "fields once fragments are expanded")
    return analysis


def validate_document(
    supergraph: Supergraph,
    introspection: bool,
    budget: Budget | None,
    document: DocumentNode,
    analysis: OperationAnalysis,
) -> None:
    """Refuse an invalid document. The `budget` is treated as in `Compiler`."""
    if analysis.has_introspection and not introspection:
        raise refused("Introspection is switched off.", "INTROSPECTION_DISABLED")
    if analysis.empty_selection:
        raise refusal([GraphQLError("A selection set must not be empty.", analysis.empty_selection)], INVALID)
    schema = supergraph.api_schema
    validator = QuickValidator(schema, document)
    if validator.keeps_rules():
        if not may_conflict(validator.fields):
            return
    elif errors := validate(schema, document, RULES, _MAX_ERRORS, hide_suggestions=not introspection):
        raise _too_complex() if errors[0].message == "Validation aborted." else refusal(errors, INVALID)
    try:
        check_merging(schema, document, budget or Budget())
    except GraphQLError as conflict:
        raise refusal([conflict], INVALID) from None
    except BudgetError:
        if budget:
            raise
        raise _too_complex() from None


def refuse_in_view(view: Supergraph, config: Config, text: str, budget: Budget | None) -> NoReturn:
    """Refuse an invalid document for what is wrong with it in a caller's view, so naming nothing hidden."""
    document = parse_document(text, config.limits)
    analysis = analyze_document(view, document, config.limits)
    validate_document(view, config.introspection, budget, document, analysis)
    # A view may have one field that the graph lacks, which stands in for an empty `Query`.
    raise refused("The operation selects a field that cannot be queried.", INVALID)


def refuse_hidden_variables(
    view: Supergraph, operation: OperationDefinitionNode, names: Collection[str]
) -> None:
    """Refuse those of the named variables whose types a view hides, without saying what the types hold."""
    for node in operation.variable_definitions or ():
        if (name := node.variable.name.value) in names and not type_from_ast(view.api_schema, node.type):
            raise refusal([GraphQLError(f"Variable '${name}' has an invalid value.", node)], "BAD_USER_INPUT")


def select_operation(document: DocumentNode, name: str | None) -> OperationDefinitionNode:
    operation = get_operation_ast(document, name)
    if operation is None:
        several = "The document holds several operations; name one in operationName."
        message = f"The document has no operation named '{name}'." if name else several
        raise refused(message, "OPERATION_RESOLUTION_FAILURE")
    return operation


def _past_limit(key: str, limit: int, unit: str) -> OperationError:
    return refused(f"The operation has more than {limit} {unit} (limits.{key}).", f"MAX_{key.upper()}_LIMIT")


def _too_complex() -> OperationError:
    return refused(
        "The document's operations and fragments combine in too many ways to be validated. "
        "Send only the operation that is to run, or split it.",
        "MAX_VALIDATION_LIMIT",
    )

"""This module finds what a new supergraph changes for clients, and whether their operations still run."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from graphql import (
    DocumentNode,
    ExecutableDefinitionsRule,
    FieldNode,
    FragmentDefinitionNode,
    GraphQLError,
    GraphQLSyntaxError,
    LoneAnonymousOperationRule,
    OperationDefinitionNode,
    Source,
    UniqueFragmentNamesRule,
    UniqueOperationNamesRule,
    find_breaking_changes,
    find_dangerous_changes,
    parse,
    separate_operations,
    specified_rules,
    validate,
)

from plait.gateway.files import InputError, read_text
from plait.gateway.operations.one_of import OneOfVariablesRule
from plait.planner import PlanningError, plan_operation
from plait.planner.selections import PlanningOptions
from plait.schemas import Supergraph

_FILE_RULES = (
    ExecutableDefinitionsRule,
    LoneAnonymousOperationRule,
    UniqueFragmentNamesRule,
    UniqueOperationNamesRule,
)


@dataclass
class OperationResults:
    """These are the results of checking clients' operations against a supergraph."""

    passed: int
    failures: list[str]


def breaking_changes(old: Supergraph, new: Supergraph) -> list[str]:
    changes = find_breaking_changes(old.api_schema, new.api_schema)
    # A built-in scalar disappears with the last field that uses it, and that field is reported already.
    found = [change.description for change in changes if not change.description.startswith("Standard scalar")]
    # graphql-core does not compare @oneOf.
    return found + [f"{name} became @oneOf." for name in _inputs(new, True) if name in _inputs(old, False)]


def _inputs(supergraph: Supergraph, is_one_of: bool) -> list[str]:
    types = supergraph.api_schema.type_map.items()
    return [name for name, type_ in types if getattr(type_, "is_one_of", None) is is_one_of]


def dangerous_changes(old: Supergraph, new: Supergraph) -> list[str]:
    """Changes that keep every operation valid, but that a client may not expect."""
    return [change.description for change in find_dangerous_changes(old.api_schema, new.api_schema)]


def check_operations(supergraph: Supergraph, paths: Sequence[str]) -> OperationResults:
    """Validate and plan every operation in some files and folders. Any file may use another's fragments."""
    results = OperationResults(0, [])
    documents = _parse_files(paths, results.failures)
    shared = {name: node for document in documents.values() for name, node in _fragments(document).items()}
    for path, document in documents.items():
        results.failures += _placed(path, validate(supergraph.api_schema, document, _FILE_RULES))
        fragments = (shared | _fragments(document)).values()
        for node in document.definitions:
            if isinstance(node, OperationDefinitionNode):
                (alone,) = separate_operations(DocumentNode(definitions=(node, *fragments))).values()
                errors = validate(supergraph.api_schema, alone, (*specified_rules, OneOfVariablesRule))
                errors = errors or _planning_errors(supergraph, alone, node)
                results.passed += not errors
                results.failures += _placed(path, errors, f"{node.name.value}: " if node.name else "")
    return results


def _parse_files(paths: Sequence[str], failures: list[str]) -> Mapping[str, DocumentNode]:
    documents = {}
    for given in paths:
        files = _files_in(Path(given)) if Path(given).is_dir() else [given]
        if not files:
            failures.append(f"{given}: this folder has no .graphql or .gql file. Check the path.")
        for path in files:
            try:
                documents[path] = parse(Source(read_text(path), path))
            except InputError as error:
                failures.append(str(error))
            except GraphQLSyntaxError as error:
                failures += _placed(path, [error])
    return documents


def _files_in(folder: Path) -> list[str]:
    return sorted(str(path) for path in folder.rglob("*") if path.suffix in (".graphql", ".gql"))


def _fragments(document: DocumentNode) -> dict[str, FragmentDefinitionNode]:
    return {n.name.value: n for n in document.definitions if isinstance(n, FragmentDefinitionNode)}


def _planning_errors(
    supergraph: Supergraph, document: DocumentNode, operation: OperationDefinitionNode
) -> list[GraphQLError]:
    """Plan with the operation's override labels all off, and all on."""
    labels = frozenset(supergraph.override_labels(_field_names(document.definitions)))
    try:
        for active in dict.fromkeys([frozenset(), labels]):
            plan_operation(supergraph, document, options=PlanningOptions(labels=active))
    except PlanningError as error:
        return [GraphQLError(f"This cannot be planned. {error}", operation)]
    return []


def _field_names(nodes: Iterable[object]) -> Iterator[str]:
    for node in nodes:
        if isinstance(node, FieldNode):
            yield node.name.value
        if selection_set := getattr(node, "selection_set", None):
            yield from _field_names(selection_set.selections)


def _placed(path: str, errors: Iterable[GraphQLError], subject: str = "") -> Iterator[str]:
    for error in errors:
        place = f":{error.locations[0].line}:{error.locations[0].column}" if error.locations else ""
        yield f"{error.source.name if error.source else path}{place}: {subject}{error.message}"

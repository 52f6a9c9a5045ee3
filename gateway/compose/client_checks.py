"""This module finds what a new supergraph changes for clients, and whether their operations still run."""

from __future__ import annotations

import re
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
    specified_rules,
    validate,
)

from plait.gateway.access.manifests import read_manifest
from plait.gateway.compose.client_directives import as_sent, with_fragments
from plait.gateway.config.cost import Cost
from plait.gateway.files import InputError, read_text
from plait.gateway.operations.cost.limit import CostCheck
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
_DOCUMENT = re.compile(r"\s*((query|mutation|subscription)\s*\w*\s*[({@]|fragment\s+\w+\s+on\s)")

_Documents = dict[str, DocumentNode]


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


def check_operations(supergraph: Supergraph, paths: Sequence[str], cost: Cost) -> OperationResults:
    """Validate and plan every operation in some files, folders and manifests.

    Any source file may use another's fragments. A manifest's documents run as they are, so each stands alone
    and nothing is stripped from it.
    """
    results = OperationResults(0, [])
    cost_check = CostCheck(supergraph, cost) if cost.max else None
    sources, manifests = _parse_files(paths, results.failures)
    shared = {name: node for document in sources.values() for name, node in _fragments(document).items()}
    for path, document in sources.items():
        if not (_operations(document) or _fragments(document)):
            results.failures.append(f"{path}: this is a schema, and holds no operation. Leave it out.")
            continue
        results.failures += _placed(path, validate(supergraph.api_schema, document, _FILE_RULES))
        fragments = (shared | _fragments(document)).values()
        for node in _operations(document):
            try:
                if sent := as_sent(with_fragments(node, fragments), supergraph.api_schema):
                    _check_document(supergraph, cost_check, path, sent, results)
            except GraphQLSyntaxError as error:
                mistake = GraphQLError(f"A type in @argumentDefinitions is wrong. {error.message}", node)
                results.failures += _placed(path, [mistake])
    for name, document in manifests.items():
        _check_document(supergraph, cost_check, name, document, results)
    return results


def _check_document(
    supergraph: Supergraph,
    cost_check: CostCheck | None,
    path: str,
    document: DocumentNode,
    results: OperationResults,
) -> None:
    operations = _operations(document)
    errors = validate(supergraph.api_schema, document, (*specified_rules, OneOfVariablesRule))
    for node in () if errors else operations:
        alone = with_fragments(node, _fragments(document).values())
        found = _planning_errors(supergraph, alone, node)
        if cost_check and not found:
            found = cost_check.errors(alone, node)
        results.passed += not found
        errors += found
    name = operations[0].name if len(operations) == 1 else None
    results.failures += _placed(path, errors, f"{name.value}: " if name else "")


def _parse_files(paths: Sequence[str], failures: list[str]) -> tuple[_Documents, _Documents]:
    """Returns the documents of source files, and those of manifests."""
    sources: _Documents = {}
    manifests: _Documents = {}
    for given in paths:
        files = _files_in(Path(given)) if Path(given).is_dir() else [given]
        if not files:
            failures.append(f"{given}: this folder has no .graphql or .gql file or manifest. Check the path.")
        for path in files:
            try:
                if path.lower().endswith(".json"):
                    manifests |= _parse_texts(_manifest_texts(path), failures)
                else:
                    sources |= _parse_texts({path: read_text(path)}, failures)
            except InputError as error:
                failures.append(str(error))
    return sources, manifests


def _parse_texts(texts: Mapping[str, str], failures: list[str]) -> _Documents:
    documents = {}
    for name, text in texts.items():
        try:
            documents[name] = parse(Source(text, name))
        except GraphQLSyntaxError as error:
            failures += _placed(name, [error])
    return documents


def _manifest_texts(path: str) -> dict[str, str]:
    entries = read_manifest(Path(path))
    return {f"{path}[{id_}{f' for {client}' if client else ''}]": text for (id_, client), text in entries}


def _files_in(folder: Path) -> list[str]:
    files = sorted(str(path) for path in folder.rglob("*") if not path.is_dir())
    return [path for path in files if path.endswith((".graphql", ".gql")) or _is_manifest(path)]


def _is_manifest(path: str) -> bool:
    """A client's folder holds other JSON files too, and some of those also map names to texts."""
    try:
        return path.endswith(".json") and any(map(_DOCUMENT.match, _manifest_texts(path).values()))
    except InputError:
        return False


def _operations(document: DocumentNode) -> list[OperationDefinitionNode]:
    return [node for node in document.definitions if isinstance(node, OperationDefinitionNode)]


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

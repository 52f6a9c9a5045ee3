"""This module runs the stages of composition: load, upgrade, check, merge, and prove fields reachable."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence

from plait.schemas.authorization import Authorization
from plait.schemas.composition.merging.stages import merge_subgraphs
from plait.schemas.composition.problems import CompositionError, Problem
from plait.schemas.composition.satisfiability import satisfiability_problems
from plait.schemas.composition.sdl.printer import print_schema
from plait.schemas.composition.sdl.rules import graphql_problems
from plait.schemas.composition.source_schemas.conversion import relate_source_schemas
from plait.schemas.composition.subgraphs.loading import load_subgraph
from plait.schemas.composition.subgraphs.rules import federation_problems
from plait.schemas.composition.subgraphs.subgraph import Subgraph, SubgraphSource
from plait.schemas.composition.subgraphs.upgrade import upgrade_subgraphs
from plait.schemas.supergraph import Supergraph, SupergraphError

# These codes say that no subgraph has something, which cannot be known while one of them is unreadable.
_NEED_EVERY_SUBGRAPH = frozenset(
    {
        "EXTENSION_WITH_NO_BASE",
        "EXTERNAL_MISSING_ON_BASE",
        "INTERFACE_FIELD_NO_IMPLEM",
        "INTERFACE_OBJECT_USAGE_ERROR",
        "MISSING_TRANSITIVE_AUTH_REQUIREMENTS",
        "NO_QUERIES",
        "ONLY_INACCESSIBLE_CHILDREN",
        "REFERENCED_INACCESSIBLE",
        "REQUIRE_INVALID_FIELDS",
    }
)


def compose(sources: Sequence[SubgraphSource] = (), *, subgraphs: Sequence[SubgraphSource] = ()) -> str:
    """Returns the supergraph's SDL, which does not depend on the order of `sources`.

    `subgraphs` is the first release's name for `sources`. Raises `CompositionError` with every problem that
    can be found before the others are mended.
    """
    sources = [*sources, *subgraphs]
    _refuse(list(_name_problems(sources)))
    loaded, unreadable = _load(sources)
    relate_source_schemas(loaded)
    problems = upgrade_subgraphs(loaded)
    problems += [problem for subgraph in loaded for problem in federation_problems(subgraph)]
    merged, conflicts = merge_subgraphs(loaded)
    problems += conflicts
    if unreadable:
        problems = unreadable + [problem for problem in problems if problem.code not in _NEED_EVERY_SUBGRAPH]
    _refuse(problems)
    _refuse(list(graphql_problems(merged)))
    sdl = print_schema(merged)
    _refuse(satisfiability_problems(_read_back(sdl), merged))
    return sdl


def _name_problems(subgraphs: Sequence[SubgraphSource]) -> Iterator[Problem]:
    for name, count in Counter(subgraph.name for subgraph in subgraphs).items():
        if name in ("", "_"):
            yield Problem("INVALID_SUBGRAPH_NAME", f'A subgraph cannot be called "{name}". Rename it.')
        elif count > 1:
            yield Problem("INVALID_SUBGRAPH_NAME", f'Several subgraphs are called "{name}". Rename them.')


def _load(sources: Sequence[SubgraphSource]) -> tuple[list[Subgraph], list[Problem]]:
    loaded = []
    problems: list[Problem] = []
    for source in sorted(sources, key=lambda source: source.name):
        try:
            loaded.append(load_subgraph(source))
        except CompositionError as error:
            problems += error.problems
    return loaded, problems


def _read_back(sdl: str) -> Supergraph:
    """Loads the result as a gateway does, so that nothing composes that could not be served."""
    try:
        supergraph = Supergraph(sdl).checked()
        Authorization(supergraph)
    except SupergraphError as error:
        raise CompositionError([Problem("INVALID_FEDERATION_SUPERGRAPH", str(error))]) from error
    return supergraph


def _refuse(problems: list[Problem]) -> None:
    if problems:
        raise CompositionError(sorted(problems, key=lambda one: (one.subgraph or "", one.line or 0)))

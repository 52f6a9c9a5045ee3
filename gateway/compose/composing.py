"""This module runs composition, and reports its problems by file and line."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from textwrap import indent

from plait.gateway.compose.node_subgraph import compose_with_node
from plait.gateway.compose.progress import working_on
from plait.gateway.compose.subgraph_sources import LoadedSubgraph
from plait.gateway.files import InputError
from plait.schemas.composition import CompositionError, Problem, SubgraphSource, compose
from plait.schemas.gateway_features import link_relay_node, link_renames

_MAX_RELATED = 5


def compose_subgraphs(subgraphs: Sequence[SubgraphSource]) -> str:
    """The supergraph's SDL. Raises `InputError` with the full report."""
    with working_on(f"Composing {counted(len(subgraphs), 'subgraph')}"):
        if any(isinstance(subgraph, LoadedSubgraph) and subgraph.relay_node for subgraph in subgraphs):
            sdl = link_relay_node(compose_with_node(subgraphs, _compose))
        else:
            sdl = _compose(subgraphs)
    return link_renames(sdl, {one.name: {old: new for new, old in one.renamed.items()} for one in subgraphs})


def _compose(subgraphs: Sequence[SubgraphSource]) -> str:
    try:
        return compose(subgraphs)
    except CompositionError as error:
        sources = {subgraph.name: subgraph for subgraph in subgraphs}
        reports = [_report(problem, sources) for problem in error.problems]
        heading = f"The subgraphs do not compose: {counted(len(reports), 'problem')}."
        raise InputError("\n\n".join([heading, *reports])) from error


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def _report(problem: Problem, sources: Mapping[str, SubgraphSource]) -> str:
    heading, details = problem.code, [problem.message]
    if problem.subgraph:
        source = sources[problem.subgraph]
        heading = f'{_place(source, problem.line)}: {problem.code} in subgraph "{source.name}"'
        details += _excerpt(source.sdl, problem.line)
    details += (
        f'See also {_place(sources[name], line)}, in subgraph "{name}".'
        for name, line in problem.related[:_MAX_RELATED]
    )
    return f"{heading}\n" + indent("\n".join(details), "  ")


def _place(source: SubgraphSource, line: int | None) -> str:
    if isinstance(source, LoadedSubgraph):
        return source.place(line)
    return f"{source.name}:{line}" if line else source.name


def _excerpt(sdl: str, line: int | None) -> list[str]:
    """The line at fault, since a schema that was fetched has no file to open."""
    text = "".join(sdl.split("\n")[line - 1 : line]).strip() if line else ""
    return [f"> {text}"] if text and len(text) <= 160 and text.isprintable() else []

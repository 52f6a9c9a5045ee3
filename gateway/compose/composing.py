"""Runs composition, and reports its problems by file and line."""

from __future__ import annotations

import asyncio
import gc
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from textwrap import indent

from gateway.compose.sources import LoadedSubgraph, load_subgraphs
from gateway.files import InputError
from schemas import Supergraph, SupergraphError
from schemas.composition import CompositionError, Problem, SubgraphSource, compose

_MAX_RELATED = 5


async def compose_config(path: str | os.PathLike[str], *, wait: float = 0) -> str:
    """The supergraph of a config file's subgraphs. Raises `InputError` with the full report."""
    return await asyncio.to_thread(compose_subgraphs, await load_subgraphs(path, wait=wait))


def compose_subgraphs(subgraphs: Sequence[SubgraphSource]) -> str:
    """The supergraph's SDL. Raises `InputError` with the full report."""
    try:
        return compose(subgraphs)
    except CompositionError as error:
        sources = {subgraph.name: subgraph for subgraph in subgraphs}
        reports = [_report(problem, sources) for problem in error.problems]
        heading = f"The subgraphs do not compose: {counted(len(reports), 'problem')}."
        raise InputError("\n\n".join([heading, *reports])) from error


def read_supergraph(sdl: str, name: str) -> Supergraph:
    """A supergraph whose API schema is known to be sound."""
    try:
        supergraph = Supergraph(sdl)
        _ = supergraph.api_schema
    except SupergraphError as error:
        raise InputError(f"{name}: {error}") from error
    return supergraph


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


@contextmanager
def collector_paused() -> Iterator[None]:
    """For commands that soon end. Composing makes many objects and little garbage, so collecting is waste."""
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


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

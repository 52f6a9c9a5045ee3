"""This module reads the supergraph that a command is given."""

from __future__ import annotations

import click

from plait.gateway.compose.progress import working_on
from plait.gateway.files import InputError, name_of, read_text
from plait.gateway.server.gc_tuning import collector_paused
from plait.schemas import Supergraph, SupergraphError


def require_one_graph(supergraph: str | None, subgraphs: str | None) -> None:
    if bool(supergraph) == bool(subgraphs):
        raise click.UsageError(
            "Give one of --supergraph and --subgraphs.\n"
            "  --supergraph takes a composed supergraph, such as supergraph.graphql.\n"
            "  --subgraphs takes a list of subgraphs, such as the supergraph.yaml that `plait init` writes."
        )


def load_supergraph(path: str) -> Supergraph:
    return read_supergraph(read_text(path), name_of(path))


def read_supergraph(sdl: str, name: str) -> Supergraph:
    try:
        with collector_paused(), working_on("Reading the supergraph"):
            return Supergraph(sdl).checked()
    except SupergraphError as error:
        raise InputError(f"{name}: {error}") from error

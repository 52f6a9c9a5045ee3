"""This module is `plait compose`, which composes subgraphs into a supergraph."""

from __future__ import annotations

import asyncio
from pathlib import Path

from plait.gateway.cli import terminal
from plait.gateway.cli.contracts import with_contract
from plait.gateway.cli.supergraph_files import read_supergraph
from plait.gateway.compose.composing import compose_subgraphs
from plait.gateway.compose.subgraph_sources import LoadedSubgraph, load_subgraphs
from plait.gateway.files import InputError, write_atomically
from plait.gateway.server.gc_tuning import collector_paused
from plait.schemas.contracts import print_with_inaccessible


def run(
    config: str, api: bool, output: str | None, include_tags: tuple[str, ...], exclude_tags: tuple[str, ...]
) -> None:
    with collector_paused():
        subgraphs = asyncio.run(load_subgraphs(config))
        sdl = compose_subgraphs(subgraphs)
        if api or include_tags or exclude_tags:
            supergraph = with_contract(read_supergraph(sdl, config), config, include_tags, exclude_tags)
            sdl = supergraph.api_sdl + "\n" if api else print_with_inaccessible(supergraph)
    if output is None or output == "-":
        terminal.write(sdl)
        return
    inputs = [config, *(path for one in subgraphs if isinstance(one, LoadedSubgraph) for path in one.origins)]
    if Path(output).resolve() in (Path(path).resolve() for path in inputs):
        raise InputError(f"{output} is one of the inputs, and is left as it is. Name another file.")
    write_atomically(output, sdl)

"""`plait compose`"""

from __future__ import annotations

import asyncio
from pathlib import Path

import click

from gateway.cli.inputs import read_supergraph
from gateway.compose.composing import compose_subgraphs
from gateway.compose.sources import LoadedSubgraph, load_subgraphs
from gateway.files import InputError, write_atomically
from gateway.running.collector import collector_paused


@click.command()
@click.argument("config", default="supergraph.yaml")
@click.option("--api", is_flag=True, help="Print the schema that clients see.")
@click.option("-o", "--output", metavar="FILE", help="Replace FILE in one move, instead of printing.")
def command(config: str, api: bool, output: str | None) -> None:
    """Compose subgraphs into a supergraph.

    CONFIG lists the subgraphs, in Rover's format. It is supergraph.yaml unless given.
    """
    with collector_paused():
        subgraphs = asyncio.run(load_subgraphs(config))
        sdl = compose_subgraphs(subgraphs)
        if api:
            sdl = read_supergraph(sdl, config).api_sdl + "\n"
    if output is None or output == "-":
        click.echo(sdl.encode(), nl=False)
        return
    inputs = [config, *(one.origin for one in subgraphs if isinstance(one, LoadedSubgraph))]
    if Path(output).resolve() in (Path(path).resolve() for path in inputs):
        raise InputError(f"{output} is one of the inputs, and is left as it is. Name another file.")
    write_atomically(output, sdl)

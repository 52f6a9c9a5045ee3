"""This module is `plait serve`, which runs the gateway as a server."""

from __future__ import annotations

import shlex
from typing import Any

import click

from plait.gateway.config import Config
from plait.gateway.files import InputError, read_text
from plait.gateway.server.process import run
from plait.gateway.server.service import serve
from plait.gateway.server.supergraph_sources import FileSource, SubgraphsSource, SupergraphSource, UrlSource
from plait.gateway.yaml_files import parse_model


@click.command()
@click.option("--supergraph", metavar="FILE|URL", help="The supergraph to serve.")
@click.option("--subgraphs", metavar="FILE", help="A supergraph.yaml, whose subgraphs to compose and serve.")
@click.option("--config", "config_path", metavar="FILE", help="The gateway's settings. Flags override them.")
@click.option("--host", metavar="HOST", help="The address to listen on.  [default: 127.0.0.1]")
@click.option("--port", type=click.IntRange(0, 65535), metavar="PORT", help="[default: 4000]")
@click.option("--workers", type=click.IntRange(1), metavar="N", help="Processes to answer in.  [default: 1]")
@click.option("--dev", is_flag=True, help="Add GraphiQL and the plan viewer. Not for production.")
def command(
    supergraph: str | None, subgraphs: str | None, config_path: str | None, dev: bool, **flags: Any
) -> None:
    """Serve a graph at /graphql, and reload it when it changes."""
    if bool(supergraph) == bool(subgraphs):
        raise click.UsageError("Give one of --supergraph and --subgraphs.")
    config = Config() if config_path is None else _load(config_path)
    given = {name: value for name, value in flags.items() if value is not None}
    server = config.server.model_copy(update=given)
    config = config.model_copy(update={"server": server, "dev": dev or config.dev})
    run(serve(_source(supergraph or "", subgraphs, config), config))


def _load(path: str) -> Config:
    text = read_text(path)
    try:
        return parse_model(text, path, Config)
    except InputError:
        from plait.gateway.migrate import is_router_config

        if is_router_config(text):
            remedy = f"Translate it with: plait migrate {shlex.quote(path)} > plait.yaml"
            raise InputError(f"{path}: this is a config for Apollo Router. {remedy}") from None
        raise


def _source(supergraph: str, subgraphs: str | None, config: Config) -> SupergraphSource[Any]:
    if subgraphs:
        return SubgraphsSource(subgraphs, config)
    return UrlSource(supergraph, config.supergraph) if "://" in supergraph else FileSource(supergraph)

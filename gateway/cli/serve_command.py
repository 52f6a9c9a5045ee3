"""This module is `plait serve`, which runs the gateway as a server."""

from __future__ import annotations

from typing import Any

from plait.gateway.cli.supergraph_files import require_one_graph
from plait.gateway.config import Config
from plait.gateway.server import process
from plait.gateway.server.service import serve
from plait.gateway.server.supergraph_sources import FileSource, SubgraphsSource, SupergraphSource, UrlSource


def run(
    supergraph: str | None, subgraphs: str | None, config_path: str | None, dev: bool, **flags: Any
) -> None:
    require_one_graph(supergraph, subgraphs)
    config = Config() if config_path is None else Config.load(config_path)
    given = {name: value for name, value in flags.items() if value is not None}
    server = config.server.model_copy(update=given)
    config = config.model_copy(update={"server": server, "dev": dev or config.dev})
    process.run(serve(_source(supergraph or "", subgraphs, config), config))


def _source(supergraph: str, subgraphs: str | None, config: Config) -> SupergraphSource[Any]:
    if subgraphs:
        return SubgraphsSource(subgraphs, config)
    return UrlSource(supergraph, config.supergraph) if "://" in supergraph else FileSource(supergraph)

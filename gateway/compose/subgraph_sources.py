"""This module gathers each subgraph's schema from a file, the config, or the running subgraph."""

from __future__ import annotations

import asyncio
import os
from dataclasses import dataclass, field
from pathlib import Path

from plait.gateway.compose.config import SubgraphEntry, SupergraphConfig
from plait.gateway.config import Config
from plait.gateway.files import InputError, read_text
from plait.gateway.yaml_files import YamlFile
from plait.schemas.composition import SubgraphSource


@dataclass(frozen=True)
class LoadedSubgraph(SubgraphSource):
    """This is a subgraph's source together with the file or URL that its schema came from.

    For a schema that is written inline, `lines` says where in the config it stands.
    """

    origin: str = field(default="", compare=False)
    lines: range | None = field(default=None, compare=False)

    def place(self, line: int | None) -> str:
        if self.lines:
            line = self.lines[min(line or 1, len(self.lines)) - 1]
        return f"{self.origin}:{line}" if line else self.origin


async def load_subgraphs(
    path: str | os.PathLike[str], *, wait: float = 0, config: Config | None = None
) -> list[SubgraphSource]:
    """Read a config and its schemas, retrying for `wait` seconds the subgraphs that are still coming up.

    Running subgraphs are reached as the gateway's `config` says.
    Raises `InputError`, which lists every subgraph that could not be read.
    """
    file = YamlFile(read_text(path), str(path))
    entries = file.validate(SupergraphConfig).subgraphs
    results = await asyncio.gather(*(_load(file, name, entries[name], config, wait) for name in entries))
    if failures := [result for result in results if isinstance(result, str)]:
        raise InputError("\n".join(failures))
    return [result for result in results if not isinstance(result, str)]


async def _load(
    file: YamlFile, name: str, entry: SubgraphEntry, config: Config | None, wait: float
) -> LoadedSubgraph | str:
    """The subgraph, or why it could not be read."""
    location, keys = entry.location, ("subgraphs", name, "schema")
    try:
        if location.subgraph_url:
            # The HTTP client takes longer to import than a small graph takes to compose.
            from plait.gateway.compose.service_sdl import fetch_sdl
            from plait.gateway.network.downloads import without_secrets

            url, headers = location.subgraph_url, location.introspection_headers or {}
            sdl = await fetch_sdl(name, url, headers, config or Config(), wait)
            return LoadedSubgraph(name, entry.url, sdl, without_secrets(url))
        if location.file is not None:
            path = Path(file.name).parent / location.file
            return LoadedSubgraph(name, entry.url, read_text(path), str(path))
    except InputError as error:
        return f'{file.name}:{file.lines(keys).start}: subgraph "{name}": {error}'
    return LoadedSubgraph(name, entry.url, location.sdl or "", file.name, file.lines((*keys, "sdl")))

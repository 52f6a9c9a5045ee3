"""This module gathers each subgraph's schema from a file, the config, or the running subgraph."""

from __future__ import annotations

import asyncio
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from plait.gateway.compose.config import SubgraphEntry, SupergraphConfig
from plait.gateway.compose.overlays import apply_overlay
from plait.gateway.compose.progress import working_on
from plait.gateway.config import Config
from plait.gateway.files import InputError, read_text
from plait.gateway.yaml_files import YamlFile
from plait.schemas.composition import SubgraphSource


@dataclass(frozen=True)
class LoadedSubgraph(SubgraphSource):
    """This is a subgraph's source together with the file or URL that its schema came from.

    For a schema that is written inline, `lines` says where in the config it stands. `overlay_lines` maps
    the lines that the `overlay` file has changed to its own. With `relay_node`, the gateway answers `node`.
    """

    origin: str = field(default="", compare=False)
    lines: range | None = field(default=None, compare=False)
    overlay: str | None = field(default=None, compare=False)
    overlay_lines: Mapping[int, int] = field(default_factory=dict, compare=False)
    relay_node: bool = False

    @property
    def origins(self) -> tuple[str, ...]:
        """Lists every file or URL that the subgraph was read from."""
        return (self.origin, self.overlay) if self.overlay else (self.origin,)

    def place(self, line: int | None) -> str:
        if line and line in self.overlay_lines:
            return f"{self.overlay}:{self.overlay_lines[line]}"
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
    text = read_text(path)
    with working_on("Reading the list of subgraphs"):
        file = YamlFile(text, str(path))
        graph = file.validate(SupergraphConfig)
    results = await asyncio.gather(*(_load(file, name, graph, config, wait) for name in graph.subgraphs))
    if failures := [result for result in results if isinstance(result, str)]:
        raise InputError("\n".join(failures))
    return [result for result in results if not isinstance(result, str)]


async def _load(
    file: YamlFile, name: str, graph: SupergraphConfig, config: Config | None, wait: float
) -> LoadedSubgraph | str:
    """The subgraph, or why it could not be read."""
    entry, key = graph.subgraphs[name], "schema"
    try:
        subgraph = replace(await _read(file, name, entry, config, wait), relay_node=graph.relay_node)
        if entry.overlay is None:
            return subgraph
        key, path = "overlay", str(Path(file.name).parent / entry.overlay)
        overlay = read_text(path)
    except InputError as error:
        return f'{file.name}:{file.lines(("subgraphs", name, key)).start}: subgraph "{name}": {error}'
    try:
        result = await asyncio.to_thread(apply_overlay, subgraph.sdl, overlay, path)
    except InputError as error:
        return f'The overlay of subgraph "{name}" does not fit its schema.\n{error}'
    renamed = {new: old for old, new in result.renames.items()}
    return replace(subgraph, sdl=result.sdl, renamed=renamed, overlay=path, overlay_lines=result.lines)


async def _read(
    file: YamlFile, name: str, entry: SubgraphEntry, config: Config | None, wait: float
) -> LoadedSubgraph:
    location = entry.location
    if location.subgraph_url:
        # The HTTP client takes longer to import than a small graph takes to compose.
        from plait.gateway.compose.service_sdl import fetch_schema
        from plait.gateway.network.downloads import without_secrets

        url, headers = location.subgraph_url, location.introspection_headers or {}
        sdl, is_plain = await fetch_schema(name, url, headers, config or Config(), wait)
        return LoadedSubgraph(name, entry.url, sdl, without_secrets(url), is_plain=is_plain)
    if location.file is not None:
        path = Path(file.name).parent / location.file
        return LoadedSubgraph(name, entry.url, _read_sdl(path), str(path))
    lines = file.lines(("subgraphs", name, "schema", "sdl"))
    return LoadedSubgraph(name, entry.url, location.sdl or "", file.name, lines)


def _read_sdl(path: Path) -> str:
    sdl = read_text(path)
    if sdl.lstrip().startswith("{") and '"__schema"' in sdl:
        remedy = "Give the schema in SDL, or give the running server's `subgraph_url`."
        raise InputError(f"{path} is the result of introspection, which leaves out directives. {remedy}")
    return sdl

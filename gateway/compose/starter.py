"""This module writes the files that `plait init` starts a graph with."""

from __future__ import annotations

import asyncio
import re
from collections.abc import Collection, Mapping
from itertools import count
from pathlib import Path

import yaml

from plait.gateway.compose.service_sdl import FetchedSchema, fetch_schema
from plait.gateway.compose.starter_overlay import starter_overlay
from plait.gateway.config import Config
from plait.gateway.files import InputError

_PATIENCE = 10
_HEADER = """\
# The subgraphs of this graph, in the format that Apollo's Rover reads too.
#
#   plait serve --subgraphs supergraph.yaml    compose them and serve the graph
#   plait compose supergraph.yaml              print the supergraph
#   plait check supergraph.yaml                check a change, in CI
#
# `routing_url` is where the gateway sends queries. `schema` is where the schema is read from:
#
#   schema:
#     subgraph_url: http://localhost:4001/graphql    # the running subgraph,
#     introspection_headers:
#       Authorization: Bearer ${env.TOKEN}
#
#   schema:
#     file: ./books.graphql                          # or a file, relative to this one
#
# Any value may hold ${env.NAME} or ${env.NAME:-default}.

"""


def write_starter(path: Path, urls: Mapping[str, str]) -> list[str]:
    """Writes the config, and an overlay for each plain server. Returns what the user should be told."""
    if path.exists():
        raise _exists(path)
    subgraphs: dict[str, dict[str, object]] = {}
    overlays: dict[Path, str] = {}
    notes = []
    for (name, url), found in zip(urls.items(), asyncio.run(_ask_all(urls)), strict=True):
        subgraphs[name] = {"routing_url": url, "schema": {"subgraph_url": url}}
        if isinstance(found, str):
            notes.append(f'Subgraph "{name}" is listed, but its schema was not read: {found}')
        elif found and found.is_plain:
            overlay = _free_overlay_path(path.parent, name, overlays)
            subgraphs[name]["overlay"], overlays[overlay] = overlay.name, starter_overlay(found.sdl)
            notes.append(f'Subgraph "{name}" has no federation library. Choose its lookups in {overlay}.')
    body = yaml.safe_dump({"subgraphs": subgraphs}, sort_keys=False, allow_unicode=True)
    for each, text in {**overlays, path: _HEADER + body}.items():
        _create(each, text)
    return notes


async def _ask_all(urls: Mapping[str, str]) -> list[FetchedSchema | str | None]:
    return await asyncio.gather(*(_ask(name, url) for name, url in urls.items()))


async def _ask(name: str, url: str) -> FetchedSchema | str | None:
    """Returns the subgraph's schema, or why it gave none. A URL that holds a variable is not asked."""
    if "${env." in url:
        return None
    try:
        async with asyncio.timeout(_PATIENCE):
            return await fetch_schema(name, url, {}, Config(), 0)
    except TimeoutError:
        return f"it did not answer within {_PATIENCE} seconds."
    except InputError as error:
        return str(error)


def _free_overlay_path(folder: Path, name: str, taken: Collection[Path]) -> Path:
    stem = re.sub(r"[^\w-]", "_", name)
    paths = (folder / f"{stem}{f'-{number}' if number > 1 else ''}.overlay.graphql" for number in count(1))
    return next(path for path in paths if path not in taken and not path.exists())


def _create(path: Path, text: str) -> None:
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError as error:
        raise _exists(path) from error
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}. Check the path.") from error


def _exists(path: Path) -> InputError:
    return InputError(f"{path} exists, and is left as it is. Edit it, or name another with -o.")

"""This module is `plait init`, which writes a first `supergraph.yaml`."""

from __future__ import annotations

import shlex
from pathlib import Path

import click

from plait.gateway.cli import terminal
from plait.gateway.compose.config import checked_url
from plait.gateway.compose.starter import write_starter


def run(subgraphs: tuple[str, ...], output: str) -> None:
    for note in write_starter(Path(output), _urls_by_name(subgraphs)):
        terminal.say(note)
    terminal.say(f"Wrote {output}. Serve the graph with: plait serve --subgraphs {shlex.quote(output)}")


def _urls_by_name(pairs: tuple[str, ...]) -> dict[str, str]:
    urls: dict[str, str] = {}
    for pair in pairs:
        name, equals, url = pair.partition("=")
        if not equals or name in ("", "_") or "://" in name or not name.isprintable():
            raise click.UsageError(
                f"{pair!r} should be NAME=URL, such as books=http://localhost:4001/graphql."
            )
        if name in urls:
            raise click.UsageError(f"Two subgraphs are called {name!r}. Rename one.")
        try:
            urls[name] = url if "${env." in url else checked_url(url)
        except ValueError as error:
            raise click.UsageError(f"{url!r}: {error}.") from error
    return urls

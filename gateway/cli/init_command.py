"""This module is `plait init`, which writes a first `supergraph.yaml`."""

from __future__ import annotations

import shlex
from pathlib import Path

import click

from plait.gateway.compose.config import checked_url
from plait.gateway.compose.starter import write_starter


@click.command()
@click.argument("subgraphs", metavar="NAME=URL...", nargs=-1, required=True)
@click.option(
    "-o", "--output", metavar="FILE", default="supergraph.yaml", show_default=True, help="The file to create."
)
def command(subgraphs: tuple[str, ...], output: str) -> None:
    """Write a starter config for running subgraphs.

    For example: plait init books=http://localhost:4001/graphql. An existing file is never overwritten.
    A server that has no federation library also gets a starter overlay.
    """
    for note in write_starter(Path(output), _urls_by_name(subgraphs)):
        click.echo(note)
    click.echo(f"Wrote {output}. Serve the graph with: plait serve --subgraphs {shlex.quote(output)}")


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

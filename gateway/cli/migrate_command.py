"""This module is `plait migrate`, which translates Apollo Router's config."""

from __future__ import annotations

import click

from plait.gateway.compose.composing import counted
from plait.gateway.files import read_text
from plait.gateway.migrate import migrate


@click.command()
@click.argument("router_config", default="router.yaml")
def command(router_config: str) -> None:
    """Print the plait.yaml that matches Apollo Router's config.

    Each key that has no exact equal gets a comment, which says what to do instead.
    """
    draft = migrate(read_text(router_config), router_config)
    click.echo(draft.to_yaml(), nl=False)
    if draft.comments:
        click.echo(f"Read the {counted(len(draft.comments), 'comment')} before you switch.", err=True)

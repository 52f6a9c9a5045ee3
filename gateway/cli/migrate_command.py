"""This module is `plait migrate`, which translates Apollo Router's config."""

from __future__ import annotations

import click

from plait.gateway.cli import terminal
from plait.gateway.compose.composing import counted
from plait.gateway.files import name_of, read_text
from plait.gateway.migrate import migrate


def run(router_config: str) -> None:
    text, name = read_text(router_config), name_of(router_config)
    draft = migrate(text, name)
    terminal.write(draft.to_yaml())
    if not text.strip():
        terminal.say(f"Warning: {name} is empty, so these are only Router's defaults.", err=True)
    for comment in draft.on_custom_code:
        terminal.say(f"Warning: {comment}", err=True)
    if draft.comments:
        terminal.say(f"Read the {counted(len(draft.comments), 'comment')} before you switch.", err=True)
    if draft.on_access:
        heading = (
            "The config was printed, but it does not control access as Router does. "
            "Settle these before you serve it:"
        )
        raise click.ClickException("\n  ".join([heading, *draft.on_access]))

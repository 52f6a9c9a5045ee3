"""This package is the `plait` command. Each subcommand is the `command` of the module named after it."""

from __future__ import annotations

from importlib import import_module
from typing import Any

import click

from plait.gateway.files import InputError

_COMMANDS = ("demo", "serve", "plan", "compose", "init", "check", "migrate")


class _Commands(click.Group):
    """This is the group of subcommands. It imports only the one that runs, which keeps start-up short."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = import_module(f"{__name__}.{cmd_name}_command").command
        return command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except InputError as error:
            raise click.ClickException(str(error)) from error


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="plait", prog_name="plait", message="%(prog)s %(version)s")
def main() -> None:
    """Plait, a GraphQL federation gateway."""

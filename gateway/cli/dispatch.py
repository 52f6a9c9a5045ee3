"""This module runs the subcommand that was asked for, and reports what goes wrong in the call."""

from __future__ import annotations

import difflib
import inspect
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import click

from plait.gateway.cli import terminal
from plait.gateway.cli.misplaced_files import misplaced_file, stray_file
from plait.gateway.compose.progress import Progress
from plait.gateway.files import InputError

# These are the words that other tools have for our subcommands.
_SYNONYMS = {
    **dict.fromkeys(("run", "start", "dev"), "serve"),
    **dict.fromkeys(("validate", "lint"), "check"),
    **dict.fromkeys(("build", "supergraph"), "compose"),
    **{"explain": "plan", "new": "init", "help": "--help", "version": "--version"},
}


class _Command(click.Command):
    """This is a subcommand, whose module is imported only when it runs."""

    # `invoke` refuses them, so that it can say where a file among them belongs.
    allow_extra_args = True

    def get_short_help_str(self, limit: int = 45) -> str:
        """Returns the first paragraph of the help, which Click would cut off at the limit."""
        return inspect.cleandoc(self.help or "").partition("\n\n")[0]

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        words = [word for each in args for word in (each.split("=", 1) if each.startswith("--") else [each])]
        try:
            return super().parse_args(ctx, args)
        except click.NoSuchOption as error:
            value = words[words.index(error.option_name) + 1 :][:1] if error.option_name in words else []
            if advice := stray_file(ctx, value):
                ctx.fail(f"This command has no option {error.option_name}.\n{advice}")
            raise

    def invoke(self, ctx: click.Context) -> None:
        if ctx.args:
            advice = misplaced_file(ctx) or stray_file(ctx, ctx.args)
            hint = " To write to a file, name it after -o." if "output" in ctx.params else ""
            ctx.fail(advice or f"This command does not expect {' '.join(ctx.args)}.{hint}")
        module = import_module(f"plait.gateway.cli.{self.name}_command")
        try:
            with Progress(terminal.progress_display()):
                ctx.invoke(module.run, **ctx.params)
        except InputError as error:
            # Kinds are judged only after a failure, so a wrong guess can never refuse a good file.
            raise click.ClickException(misplaced_file(ctx) or str(error)) from error


class Commands(click.Group):
    """This is the group of subcommands, which lists them in the order of their declaration."""

    command_class = _Command

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        with _showing_errors():
            try:
                return super().parse_args(ctx, args)
            except click.NoSuchOption as error:
                flag = error.option_name
                for name, command in self.commands.items():
                    if any(flag in each.opts for each in command.params):
                        ctx.fail(f"{flag} comes after a command, as in: plait {name} {flag}")
                raise

    def invoke(self, ctx: click.Context) -> Any:
        with _showing_errors():
            return super().invoke(ctx)

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        if args[0] not in self.commands and not ctx.resilient_parsing:
            ctx.fail(f"No such command {args[0]!r}. {self._suggestion(args[0].lower())}")
        return super().resolve_command(ctx, args)

    def _suggestion(self, word: str) -> str:
        likely = [_SYNONYMS[word]] if word in _SYNONYMS else difflib.get_close_matches(word, self.commands)
        return f"Did you mean '{likely[0]}'?" if likely else f"The commands are {', '.join(self.commands)}."


@contextmanager
def _showing_errors() -> Iterator[None]:
    """Shows errors in Click's stead, since it neither colours them nor escapes what they quote."""
    try:
        yield
    except click.exceptions.NoArgsIsHelpError:
        raise
    except click.ClickException as error:
        if isinstance(error, click.UsageError) and error.ctx:
            usage = f"{error.ctx.get_usage()}\nTry '{error.ctx.command_path} --help' for help.\n"
            terminal.say(usage, err=True)
        terminal.say(f"Error: {error.format_message()}", err=True)
        raise click.exceptions.Exit(error.exit_code) from error

"""This module holds the options by which a command selects a contract."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import click

from plait.gateway.files import InputError
from plait.schemas import Supergraph, SupergraphError
from plait.schemas.contracts import Contract

Command = TypeVar("Command", bound=Callable[..., Any])


def contract_options(command: Command) -> Command:
    """Gives a command the parameters `include_tags` and `exclude_tags`."""
    for verb, text in (("exclude", "Hide what has this @tag."), ("include", "Show only what has this @tag.")):
        option = click.option(
            f"--{verb}-tag", f"{verb}_tags", metavar="TAG", multiple=True, help=f"{text} May be repeated."
        )
        command = option(command)
    return command


def with_contract(
    supergraph: Supergraph, name: str, include_tags: Sequence[str], exclude_tags: Sequence[str]
) -> Supergraph:
    """Returns the part of the supergraph `name` that the options select. Raises `InputError`."""
    if both := set(include_tags) & set(exclude_tags):
        raise click.UsageError(f"The tag {min(both)!r} is both included and excluded. Choose one.")
    if not (include_tags or exclude_tags):
        return supergraph
    contract = Contract(supergraph, include_tags, exclude_tags)
    for tag in contract.unused_tags():
        click.echo(f"Warning: nothing in {name} has the tag {tag!r}.", err=True)
    try:
        return contract.apply()
    except SupergraphError as error:
        raise InputError(f"{name}: {error}") from error

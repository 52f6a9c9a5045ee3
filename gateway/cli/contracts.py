"""This module applies the contract that `--include-tag` and `--exclude-tag` select."""

from __future__ import annotations

from collections.abc import Sequence

import click

from plait.gateway.cli import terminal
from plait.gateway.files import InputError
from plait.schemas import Supergraph, SupergraphError
from plait.schemas.contracts import Contract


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
        terminal.say(f"Warning: nothing in {name} has the tag {tag!r}.", err=True)
    try:
        return contract.apply()
    except SupergraphError as error:
        raise InputError(f"{name}: {error}") from error

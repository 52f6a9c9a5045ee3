"""This module is `plait check`, which tells whether subgraphs compose and whether clients would break."""

from __future__ import annotations

import asyncio

import click

from plait.gateway.cli.contract_options import contract_options, with_contract
from plait.gateway.cli.supergraph_files import read_supergraph
from plait.gateway.compose.client_checks import breaking_changes, check_operations, dangerous_changes
from plait.gateway.compose.composing import compose_subgraphs, counted
from plait.gateway.compose.subgraph_sources import load_subgraphs
from plait.gateway.config.cost import DEFAULT_LIST_SIZE, Cost
from plait.gateway.files import InputError, read_text
from plait.gateway.server.gc_tuning import collector_paused
from plait.schemas import Supergraph


@click.command()
@click.argument("config", default="supergraph.yaml")
@click.argument("operation_files", nargs=-1)
@click.option("--against", metavar="OLD_SUPERGRAPH", help="Report what breaks for this supergraph's clients.")
@click.option(
    "--max-cost", type=click.IntRange(min=1), metavar="N", help="Fail an operation that costs more."
)
@click.option(
    "--list-size",
    type=click.IntRange(min=0),
    default=DEFAULT_LIST_SIZE,
    metavar="N",
    help="The length that --max-cost assumes for a list without @listSize.",
)
@contract_options
def command(
    config: str,
    operation_files: tuple[str, ...],
    against: str | None,
    max_cost: int | None,
    list_size: int,
    include_tags: tuple[str, ...],
    exclude_tags: tuple[str, ...],
) -> None:
    """Check that subgraphs compose, and that clients keep working.

    Each operation in OPERATION_FILES (files, folders or manifests) must validate and plan. The exit status
    is 1 if anything fails, or if a change breaks clients.
    """
    if max_cost and not operation_files:
        raise click.UsageError("--max-cost needs OPERATION_FILES to check.")

    def read(text: str, name: str) -> Supergraph:
        return with_contract(read_supergraph(text, name), name, include_tags, exclude_tags)

    with collector_paused():
        old = None if against is None else read(read_text(against), against)
        subgraphs = asyncio.run(load_subgraphs(config))
        new = read(compose_subgraphs(subgraphs), config)
    click.echo(f"Composed {counted(len(subgraphs), 'subgraph')}.")
    failures = _check_changes(old, new) if old else []
    if operation_files:
        results = check_operations(new, operation_files, Cost(max=max_cost, list_size=list_size))
        click.echo(f"Validated and planned {counted(results.passed, 'operation')}.")
        failures += results.failures
    if failures:
        raise InputError("\n".join([f"The check found {counted(len(failures), 'problem')}.", *failures]))


def _check_changes(old: Supergraph, new: Supergraph) -> list[str]:
    for change in dangerous_changes(old, new):
        click.echo(f"Worth a look: {change}")
    breaking = breaking_changes(old, new)
    if not breaking:
        click.echo("No change breaks clients.")
    return [f"Breaking change: {change}" for change in breaking]

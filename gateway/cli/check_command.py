"""This module is `plait check`, which tells whether subgraphs compose and whether clients would break."""

from __future__ import annotations

import asyncio

import click

from plait.gateway.cli import terminal
from plait.gateway.cli.contracts import with_contract
from plait.gateway.cli.supergraph_files import read_supergraph
from plait.gateway.compose.client_checks import breaking_changes, check_operations, dangerous_changes
from plait.gateway.compose.composing import compose_subgraphs, counted
from plait.gateway.compose.progress import working_on
from plait.gateway.compose.subgraph_sources import load_subgraphs
from plait.gateway.config.cost import DEFAULT_LIST_SIZE, Cost
from plait.gateway.files import InputError, read_text
from plait.gateway.server.gc_tuning import collector_paused
from plait.schemas import Supergraph


def run(
    config: str,
    operation_files: tuple[str, ...],
    against: str | None,
    max_cost: int | None,
    list_size: int | None,
    include_tags: tuple[str, ...],
    exclude_tags: tuple[str, ...],
) -> None:
    if max_cost and not operation_files:
        raise click.UsageError("--max-cost needs OPERATION_FILES to check.")

    def read(text: str, name: str) -> Supergraph:
        return with_contract(read_supergraph(text, name), name, include_tags, exclude_tags)

    with collector_paused():
        old = None if against is None else read(read_text(against), against)
        subgraphs = asyncio.run(load_subgraphs(config))
        new = read(compose_subgraphs(subgraphs), config)
    terminal.say(f"Composed {counted(len(subgraphs), 'subgraph')}.")
    failures = _check_changes(old, new) if old else []
    if operation_files:
        cost = Cost(max=max_cost, list_size=DEFAULT_LIST_SIZE if list_size is None else list_size)
        with working_on("Checking the operations"):
            results = check_operations(new, operation_files, cost)
        terminal.say(f"Validated and planned {counted(results.passed, 'operation')}.")
        failures += results.failures
    if failures:
        raise InputError("\n".join([f"The check found {counted(len(failures), 'problem')}.", *failures]))


def _check_changes(old: Supergraph, new: Supergraph) -> list[str]:
    for change in dangerous_changes(old, new):
        terminal.say(f"Worth a look: {change}")
    breaking = breaking_changes(old, new)
    if not breaking:
        terminal.say("No change breaks clients.")
    return [f"Breaking change: {change}" for change in breaking]

"""This module is `plait plan`, which prints an operation's plan without asking any subgraph."""

from __future__ import annotations

import asyncio
import json
import os
import shlex
import sys
from collections.abc import Callable, Sequence
from pathlib import PurePath
from typing import Any

import click
from graphql import OperationDefinitionNode, parse

from plait.executor.codec import loads
from plait.gateway.cli import terminal
from plait.gateway.cli.supergraph_files import load_supergraph, read_supergraph, require_one_graph
from plait.gateway.compose.progress import working_on
from plait.gateway.config import Config
from plait.gateway.config.cost import Cost
from plait.gateway.dev.pages import plan_file
from plait.gateway.explain import describe_plan
from plait.gateway.files import InputError, name_of, read_text
from plait.gateway.messages import JsonObject, RequestError
from plait.gateway.operations.compiler import Compiler
from plait.gateway.operations.operation import Operation, Variant
from plait.gateway.server.gc_tuning import collector_paused
from plait.planner import Plan
from plait.planner.printing.diagrams import print_dot, print_mermaid
from plait.planner.printing.nodes import PlanNode
from plait.planner.printing.text import Part, print_text
from plait.schemas import Supergraph

_FORMATS: dict[str, Callable[[Sequence[PlanNode]], str]] = {
    "text": print_text,
    "json": lambda nodes: json.dumps(nodes, indent=2),
    "mermaid": print_mermaid,
    "dot": print_dot,
}
_STYLES: dict[Part, dict[str, Any]] = {
    "title": {"fg": "cyan", "bold": True},
    "branch": {"dim": True},
    "label": {"fg": "magenta"},
    "dead end": {"fg": "yellow"},
}


def run(
    operation_file: str,
    supergraph: str | None,
    subgraphs: str | None,
    variables: str | None,
    operation_name: str | None,
    labels: tuple[str, ...],
    format_: str,
    explain: bool,
    list_size: int | None,
) -> None:
    require_one_graph(supergraph, subgraphs)
    if operation_file == (supergraph or subgraphs) == "-":
        raise click.UsageError("Only one of the supergraph and the operation can come from standard input.")
    values = _read_variables(variables)
    graph = load_supergraph(supergraph) if supergraph else _composed(subgraphs or "")
    _warn_of_unknown_labels(graph, labels)
    compiler = _compiler(graph, list_size)
    text, name = read_text(operation_file), click.format_filename(name_of(operation_file))
    try:
        with working_on("Planning the operation"):
            plan, cost = _plan(compiler, text, operation_name, values, labels, explain or format_ == "html")
    except RequestError as error:
        raise InputError("\n".join(_placed(name, each) for each in error.errors)) from error
    _print(describe_plan(plan), plan.name or PurePath(name).name, cost, format_)


def _composed(path: str) -> Supergraph:
    # Importing the composer would slow down every plan against a supergraph that is composed already.
    from plait.gateway.compose.composing import compose_subgraphs
    from plait.gateway.compose.subgraph_sources import load_subgraphs

    with collector_paused():
        return read_supergraph(compose_subgraphs(asyncio.run(load_subgraphs(path))), path)


def _warn_of_unknown_labels(supergraph: Supergraph, labels: Sequence[str]) -> None:
    fields = (name for type_ in supergraph.types.values() for name in type_.fields)
    known = supergraph.override_labels(fields) if labels else []
    for label in labels:
        if label not in known:
            others = f" The labels are: {', '.join(known)}" if known else ""
            terminal.say(f"Warning: no @override has the label {label!r}.{others}", err=True)


def _compiler(supergraph: Supergraph, list_size: int | None) -> Compiler:
    if list_size is not None:
        return Compiler(supergraph, Config(cost=Cost(list_size=list_size)))
    return Compiler(supergraph, Config(cost=Cost() if supergraph.link("cost") else None))


def _print(nodes: Sequence[PlanNode], title: str, cost: int | None, format_: str) -> None:
    if format_ == "html":
        terminal.write(plan_file(nodes, title, cost).html + "\n")
        return
    if format_ == "text" and terminal.has_color(sys.stdout):
        # `print_text` escapes what it quotes, and `terminal.write` would escape the colours too.
        click.echo(print_text(nodes, lambda part, text: click.style(text, **_STYLES[part])).encode())
    else:
        terminal.write(_FORMATS[format_](nodes) + "\n")
    if cost is not None:
        # Programs read the other formats, so nothing may be added to those.
        terminal.say(f"Estimated cost: {cost}", err=format_ != "text")


def _plan(
    compiler: Compiler, text: str, name: str | None, values: JsonObject, labels: Sequence[str], explain: bool
) -> tuple[Plan, int | None]:
    try:
        operation, document = compiler.read(text, name)
    except RequestError as error:
        if error.errors[0]["extensions"]["code"] == "OPERATION_RESOLUTION_FAILURE":
            raise _no_such_operation(text, name) from error
        raise
    _check_conditions(operation, values)
    compiler.check_variables(operation, values, only_given=True)
    always = [label for label, percent in operation.percent_labels.items() if percent >= 100]
    variant = Variant(
        operation.condition_values(values), frozenset((*always, *labels)), defer=True, explain=explain
    )
    cost = operation.cost.estimate(values).cost if operation.cost else None
    return compiler.compile(operation, document, variant)[0].plan, cost


def _no_such_operation(text: str, name: str | None) -> RequestError:
    operations = (each for each in parse(text).definitions if isinstance(each, OperationDefinitionNode))
    names = ", ".join(each.name.value for each in operations if each.name)
    problem = f"There is no operation named '{name}'." if name else "There are several operations."
    remedy = f"Choose one with --operation-name: {names}." if names else "Leave out --operation-name."
    return RequestError(f"{problem} {remedy}")


def _check_conditions(operation: Operation, values: JsonObject) -> None:
    """Only the variables that change the plan need a value."""
    for name in operation.conditions:
        if name not in values and name in operation.variables.required:
            example = json.dumps({name: True})
            raise RequestError(f"The plan depends on ${name}. Give it a value: --variables '{example}'")


def _read_variables(text: str | None) -> JsonObject:
    try:
        values = loads((text or "{}").encode(errors="surrogateescape"))
    except ValueError as error:
        if text and os.path.isfile(path := text.removeprefix("@")):
            remedy = f'Give the contents of the file: --variables "$(cat {shlex.quote(path)})"'
            raise InputError(f"--variables takes JSON, and not a file's name. {remedy}") from error
        remedy = "Write it as in: --variables '{\"id\": 1}'"
        raise InputError(f"--variables is not valid JSON: {error}. {remedy}") from error
    if type(values) is not dict:
        raise InputError('--variables must be a JSON object, such as {"id": 1}.')
    return values


def _placed(name: str, error: dict[str, Any]) -> str:
    place = "".join(f":{at['line']}:{at['column']}" for at in error.get("locations", ())[:1])
    return f"{name}{place}: {error['message']}"

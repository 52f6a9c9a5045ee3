"""This module is `plait plan`, which prints an operation's plan without asking any subgraph."""

from __future__ import annotations

import json
from collections.abc import Callable, Sequence
from pathlib import PurePath
from typing import Any

import click
from graphql import OperationDefinitionNode, parse

from plait.executor.codec import loads
from plait.gateway.cli.supergraph_files import load_supergraph
from plait.gateway.config import Config
from plait.gateway.config.cost import DEFAULT_LIST_SIZE, Cost
from plait.gateway.dev.pages import plan_file
from plait.gateway.explain import describe_plan
from plait.gateway.files import InputError, read_text
from plait.gateway.messages import JsonObject, RequestError
from plait.gateway.operations.compiler import Compiler
from plait.gateway.operations.operation import Operation, Variant
from plait.planner import Plan
from plait.planner.printing.diagrams import print_dot, print_mermaid
from plait.planner.printing.nodes import PlanNode
from plait.planner.printing.text import print_text
from plait.schemas import Supergraph

_FORMATS: dict[str, Callable[[Sequence[PlanNode]], str]] = {
    "text": print_text,
    "json": lambda nodes: json.dumps(nodes, indent=2),
    "mermaid": print_mermaid,
    "dot": print_dot,
}


@click.command()
@click.argument("operation_file")
@click.option("--supergraph", required=True, metavar="FILE", help="The supergraph to plan against.")
@click.option("--variables", metavar="JSON", help="Values for variables that change the plan or the cost.")
@click.option("--operation-name", metavar="NAME", help="Which operation, if the file holds several.")
@click.option(
    "--label", "labels", multiple=True, metavar="LABEL", help="An @override label to take as active."
)
@click.option(
    "--format", "format_", type=click.Choice([*_FORMATS, "html"]), default="text", show_default=True
)
@click.option("--explain", is_flag=True, help="Say why each field goes to its subgraph.")
@click.option(
    "--list-size",
    type=click.IntRange(min=0),
    metavar="N",
    help=f"Show the cost, with this length for a list without @listSize.  [default: {DEFAULT_LIST_SIZE}]",
)
def command(
    operation_file: str,
    supergraph: str,
    variables: str | None,
    operation_name: str | None,
    labels: tuple[str, ...],
    format_: str,
    explain: bool,
    list_size: int | None,
) -> None:
    """Print the plan of the operation in OPERATION_FILE (- for standard input)."""
    if operation_file == supergraph == "-":
        raise click.UsageError("Only one of the supergraph and the operation can come from standard input.")
    values = _read_variables(variables)
    compiler = _compiler(load_supergraph(supergraph), list_size)
    name = "standard input" if operation_file == "-" else click.format_filename(operation_file)
    explain = explain or format_ == "html"
    try:
        plan, cost = _plan(compiler, read_text(operation_file), operation_name, values, labels, explain)
    except RequestError as error:
        raise InputError("\n".join(_placed(name, each) for each in error.errors)) from error
    _print(describe_plan(plan), plan.name or PurePath(name).name, cost, format_)


def _compiler(supergraph: Supergraph, list_size: int | None) -> Compiler:
    if list_size is not None:
        return Compiler(supergraph, Config(cost=Cost(list_size=list_size)))
    return Compiler(supergraph, Config(cost=Cost() if supergraph.link("cost") else None))


def _print(nodes: Sequence[PlanNode], title: str, cost: int | None, format_: str) -> None:
    if format_ == "html":
        click.echo(plan_file(nodes, title, cost).html.encode())
        return
    click.echo(_FORMATS[format_](nodes).encode())
    if cost is not None:
        # Programs read the other formats, so nothing may be added to those.
        click.echo(f"Estimated cost: {cost}", err=format_ != "text")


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
        raise InputError(f"--variables is not valid JSON: {error}") from error
    if type(values) is not dict:
        raise InputError('--variables must be a JSON object, such as {"id": 1}.')
    return values


def _placed(name: str, error: dict[str, Any]) -> str:
    place = "".join(f":{at['line']}:{at['column']}" for at in error.get("locations", ())[:1])
    return f"{name}{place}: {error['message']}"

"""This module declares the subcommands with their options and their help.

It imports little besides Click, so that help and shell completion answer at once.
"""

from __future__ import annotations

import click

from plait.gateway.cli.dispatch import Commands
from plait.gateway.cli.file_kinds import FileOf, Kind

_PORT = click.IntRange(0, 65535)
_OUTPUT = click.Path(readable=False)
_EPILOG = """\b
To see Plait at work, run: plait demo
To complete commands with Tab, run this (zsh takes zsh_source):
  eval "$(_PLAIT_COMPLETE=bash_source plait)"
"""

_config = click.argument("config", type=FileOf(Kind.SUBGRAPHS), default="supergraph.yaml")
_subgraphs = click.option(
    "--subgraphs",
    type=FileOf(Kind.SUBGRAPHS),
    metavar="FILE",
    help="A list of subgraphs to compose, such as supergraph.yaml.",
)
_include_tags = click.option(
    "--include-tag",
    "include_tags",
    metavar="TAG",
    multiple=True,
    help="Show only what has this @tag. May be repeated.",
)
_exclude_tags = click.option(
    "--exclude-tag",
    "exclude_tags",
    metavar="TAG",
    multiple=True,
    help="Hide what has this @tag. May be repeated.",
)


@click.group(cls=Commands, epilog=_EPILOG, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="plait", prog_name="plait", message="%(prog)s %(version)s")
def main() -> None:
    """Plait, a GraphQL federation gateway."""


@main.command()
@click.option("--port", type=_PORT, metavar="PORT", default=4000, show_default=True, help="The port to use.")
def demo() -> None:
    """Run a small shop's subgraphs, with a gateway in front of them."""


@main.command()
@click.argument("subgraphs", metavar="NAME=URL...", nargs=-1, required=True)
@click.option(
    "-o",
    "--output",
    type=_OUTPUT,
    metavar="FILE",
    default="supergraph.yaml",
    show_default=True,
    help="The file to create. An existing one is never overwritten.",
)
def init() -> None:
    """Write a supergraph.yaml that lists your running subgraphs.

    Each NAME=URL names a subgraph and gives its GraphQL endpoint. A server that has no federation library
    also gets a starter overlay.

    \b
    Example:
      plait init books=http://localhost:4001/graphql
    """


@main.command()
@click.option(
    "--supergraph",
    type=FileOf(Kind.SUPERGRAPH, Kind.URL),
    metavar="FILE|URL",
    help="A composed supergraph, such as supergraph.graphql.",
)
@_subgraphs
@click.option(
    "--config",
    "config_path",
    type=FileOf(Kind.SETTINGS, Kind.EMPTY),
    metavar="FILE",
    help="The gateway's settings, such as plait.yaml. Flags override them.",
)
@click.option("--host", metavar="HOST", help="The address to listen on.  [default: 127.0.0.1]")
@click.option("--port", type=_PORT, metavar="PORT", help="The port to listen on.  [default: 4000]")
@click.option(
    "--workers", type=click.IntRange(1), metavar="N", help="How many processes answer requests.  [default: 1]"
)
@click.option("--dev", is_flag=True, help="Add GraphiQL and the explorer. Not for production.")
def serve() -> None:
    """Serve a graph at /graphql, and reload it when it changes.

    Give the graph with either --supergraph or --subgraphs.

    \b
    Example:
      plait serve --subgraphs supergraph.yaml --dev
    """


@main.command()
@click.argument("operation_file", type=FileOf(Kind.OPERATIONS))
@click.option(
    "--supergraph",
    type=FileOf(Kind.SUPERGRAPH),
    metavar="FILE",
    help="A composed supergraph, such as supergraph.graphql.",
)
@_subgraphs
@click.option("--variables", metavar="JSON", help="Values for variables that change the plan or the cost.")
@click.option("--operation-name", metavar="NAME", help="The operation to plan, if the file holds several.")
@click.option(
    "--label",
    "labels",
    multiple=True,
    metavar="LABEL",
    help="An @override label to take as active. May be repeated.",
)
@click.option(
    "--format",
    "format_",
    type=click.Choice(["text", "json", "mermaid", "dot", "html"]),
    default="text",
    show_default=True,
    help="How to print the plan.",
)
@click.option("--explain", is_flag=True, help="Say why each field goes to its subgraph.")
@click.option(
    "--list-size",
    type=click.IntRange(min=0),
    metavar="N",
    help="Show the cost, with this length for a list without @listSize.  [default: 10]",
)
def plan() -> None:
    """Print the steps that would answer an operation.

    OPERATION_FILE holds the operation, and - reads it from standard input. Give the graph with either
    --supergraph or --subgraphs.

    \b
    Example:
      plait plan query.graphql --subgraphs supergraph.yaml
    """


@main.command()
@_config
@click.option("--api", is_flag=True, help="Print the schema that clients see.")
@click.option(
    "-o", "--output", type=_OUTPUT, metavar="FILE", help="Replace FILE in one move, instead of printing."
)
@_include_tags
@_exclude_tags
def compose() -> None:
    """Compose subgraphs into a supergraph.

    CONFIG lists the subgraphs, in Rover's format. It is supergraph.yaml unless given.

    \b
    Example:
      plait compose supergraph.yaml -o supergraph.graphql
    """


@main.command()
@_config
@click.argument("operation_files", type=FileOf(Kind.OPERATIONS, Kind.MANIFEST, Kind.FOLDER), nargs=-1)
@click.option(
    "--against",
    type=FileOf(Kind.SUPERGRAPH),
    metavar="OLD_SUPERGRAPH",
    help="Report what breaks for this supergraph's clients.",
)
@click.option(
    "--max-cost", type=click.IntRange(min=1), metavar="N", help="Fail an operation that costs more."
)
@click.option(
    "--list-size",
    type=click.IntRange(min=0),
    metavar="N",
    help="The length that --max-cost assumes for a list without @listSize.  [default: 10]",
)
@_include_tags
@_exclude_tags
def check() -> None:
    """Check that subgraphs compose, and that clients keep working.

    CONFIG lists the subgraphs. It is supergraph.yaml unless given. Each operation in OPERATION_FILES (files,
    folders or manifests) must validate and plan. The exit status is 1 if anything fails, or if a change
    breaks clients.

    \b
    Example:
      plait check supergraph.yaml operations/ --against supergraph.graphql
    """


@main.command()
@click.argument("router_config", type=FileOf(Kind.ROUTER_CONFIG), default="router.yaml")
def migrate() -> None:
    """Print the plait.yaml that matches Apollo Router's config.

    ROUTER_CONFIG is router.yaml unless given. Each key that has no exact equal gets a comment, which says
    what to do instead. The exit status is 1 if one of those keys controls access to the graph.

    \b
    Example:
      plait migrate router.yaml > plait.yaml
    """

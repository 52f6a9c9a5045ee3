"""This module notices a file that was given in the wrong place, and says where it belongs."""

from __future__ import annotations

import os
import shlex
from collections.abc import Iterator, Sequence

import click
from click.core import ParameterSource

from plait.gateway.cli.file_kinds import FileOf, Kind

_LIST_IT = "List each subgraph in a supergraph.yaml, which `plait init NAME=URL` writes for you."
_REMEDIES = {
    Kind.SUPERGRAPH: "Serve it with: plait serve --supergraph {}",
    Kind.SUBGRAPHS: "Compose it with: plait compose {} -o supergraph.graphql",
    Kind.SCHEMA: _LIST_IT,
    Kind.INTROSPECTION: _LIST_IT,
    Kind.OPERATIONS: "See its plan with: plait plan {} --subgraphs supergraph.yaml",
    Kind.MANIFEST: "Check its operations with: plait check supergraph.yaml {}",
    Kind.SETTINGS: "Give it to `plait serve` as --config {}",
    Kind.ROUTER_CONFIG: "Translate it with: plait migrate {} > plait.yaml",
    Kind.EMPTY: "If a command was meant to write it, run that again and look for an error.",
    Kind.FOLDER: "Name a file in it.",
    Kind.URL: "Download it to a file first. If it is a running subgraph, run: plait init NAME=URL",
    Kind.OPERATION_TEXT: "Save it in a file, or send it to standard input and give - as the file.",
}
_AFTER_CONFIG = "Give it after the list of subgraphs: plait check supergraph.yaml {}"
_ARGUMENTS = {
    ("compose", Kind.SUBGRAPHS): "Give it alone, without a flag: plait compose {}",
    ("check", Kind.SUBGRAPHS): "Give it first, without a flag: plait check {}",
    ("check", Kind.OPERATIONS): _AFTER_CONFIG,
    ("check", Kind.MANIFEST): _AFTER_CONFIG,
    ("check", Kind.FOLDER): _AFTER_CONFIG,
    ("plan", Kind.OPERATIONS): "Give one operation file, without a flag: plait plan {}",
    ("migrate", Kind.ROUTER_CONFIG): "Give it alone, without a flag: plait migrate {}",
}


def misplaced_file(ctx: click.Context) -> str | None:
    """Describes the first file of the call that is clearly not of the kind that its parameter takes."""
    for parameter, kinds, path in _given_files(ctx):
        if (kind := _kind_of(path)) and kind not in kinds:
            return _mismatch(ctx, parameter, kinds[0], path, kind)
        is_default = ctx.get_parameter_source(parameter.name or "") is ParameterSource.DEFAULT
        if is_default and not os.path.lexists(path):
            remedy = ", or write one with: plait init NAME=URL" if Kind.SUBGRAPHS in kinds else "."
            return f"{path}: cannot be read, since this folder has no such file. Name another{remedy}"
    return None


def stray_file(ctx: click.Context, words: Sequence[str]) -> str | None:
    """Describes the first file among words that no parameter has taken."""
    for path in words:
        if kind := _kind_of(path):
            return f"{_described(path, kind)}. {_remedy(ctx, kind).format(shlex.quote(path))}"
    return None


def _mismatch(ctx: click.Context, parameter: click.Parameter, wanted: Kind, path: str, kind: Kind) -> str:
    place = parameter.opts[0] if isinstance(parameter, click.Option) else parameter.human_readable_name
    # This list stands for the old graph, so it does not belong where `check` takes the new one.
    remedy = _REMEDIES[kind] if (place, kind) == ("--against", Kind.SUBGRAPHS) else _remedy(ctx, kind)
    return f"{_described(path, kind)}, but {place} takes {wanted.value}.\n{remedy.format(shlex.quote(path))}"


def _given_files(ctx: click.Context) -> Iterator[tuple[click.Parameter, Sequence[Kind], str]]:
    for parameter in ctx.command.params:
        if isinstance(parameter.type, FileOf) and (value := ctx.params[parameter.name or ""]):
            for path in [value] if isinstance(value, str) else value:
                yield parameter, parameter.type.kinds, path


def _kind_of(path: str) -> Kind | None:
    # The parsers are slow to import, and help and completion need none of them.
    from plait.gateway.cli.file_contents import kind_of

    return kind_of(path)


def _described(path: str, kind: Kind) -> str:
    """Only a path is quoted, since a URL may hold a password, and an operation may be long."""
    is_path = kind not in (Kind.URL, Kind.OPERATION_TEXT)
    return f"{path}: this is {kind.value}" if is_path else f"This is {kind.value}"


def _remedy(ctx: click.Context, kind: Kind) -> str:
    """Says where this command takes the kind, or else what to do with it. `{}` stands for the path."""
    for each in ctx.command.params:
        if isinstance(each, click.Option) and isinstance(each.type, FileOf) and each.type.kinds[0] is kind:
            return f"Give it as {each.opts[0]} {{}}"
    return _ARGUMENTS.get((ctx.command.name or "", kind), _REMEDIES[kind])

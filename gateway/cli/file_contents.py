"""This module tells the kind of a file from what it holds, whatever the file is called."""

from __future__ import annotations

import json
import os
import re
from contextlib import suppress
from typing import Any

from graphql import ExecutableDefinitionNode, GraphQLSyntaxError, parse

from plait.gateway.cli.file_kinds import Kind
from plait.gateway.compose.config import SupergraphConfig
from plait.gateway.config import Config
from plait.gateway.config.subgraphs import SubgraphSettings
from plait.gateway.files import InputError, read_text
from plait.gateway.migrate import is_router_config
from plait.gateway.migrate.router_file import read_router_file

_JOIN_LINK = re.compile(r"@(link|core)\s*\([^()]{0,500}specs\.apollo\.dev/join/")
_OPERATION_START = re.compile(r"\s*((query|mutation|subscription)\b[^{]*)?\{")


def kind_of(path: str) -> Kind | None:
    """Returns None unless the kind is clear. A pipe is not judged, since it can be read only once."""
    if os.path.isdir(path):
        return Kind.FOLDER
    if os.path.isfile(path) and path != "-":
        with suppress(InputError, RecursionError):
            return _kind_of_text(read_text(path))
    if path.startswith(("http://", "https://")):
        return Kind.URL
    return Kind.OPERATION_TEXT if _OPERATION_START.match(path) else None


def _kind_of_text(text: str) -> Kind | None:
    if not text.strip():
        return Kind.EMPTY
    # A text may be two things at once: `{dev: true}` is YAML, and also an operation with an alias.
    kinds = {_json_kind(text), _graphql_kind(text), _yaml_kind(text)} - {None}
    return kinds.pop() if len(kinds) == 1 else None


def _json_kind(text: str) -> Kind | None:
    with suppress(ValueError):
        match json.loads(text):
            case {"__schema": _} | {"data": {"__schema": _}}:
                return Kind.INTROSPECTION
            case {"format": "apollo-persisted-query-manifest"}:
                return Kind.MANIFEST
    return None


def _graphql_kind(text: str) -> Kind | None:
    if _JOIN_LINK.search(text):
        return Kind.SUPERGRAPH
    try:
        definitions = parse(text, no_location=True).definitions
    except GraphQLSyntaxError:
        return None
    executable = [isinstance(each, ExecutableDefinitionNode) for each in definitions]
    if not any(executable):
        return Kind.SCHEMA
    return Kind.OPERATIONS if all(executable) else None


def _yaml_kind(text: str) -> Kind | None:
    if is_router_config(text):
        return Kind.ROUTER_CONFIG
    try:
        file = read_router_file(text, "").value
    except InputError:
        return None
    keys = _keys(file) - {"subgraphs"}
    entries = file["subgraphs"].values() if _keys(file.get("subgraphs")) else ()
    # `url` proves nothing, since people also write it in place of `routing_url`.
    inner = {key for entry in entries for key in _keys(entry)} - {"url"}
    lists = bool(keys & SupergraphConfig.model_fields.keys() or inner & {"schema", "routing_url"})
    configures = bool(keys & Config.model_fields.keys() or inner & SubgraphSettings.model_fields.keys())
    if lists == configures:
        return None
    return Kind.SUBGRAPHS if lists else Kind.SETTINGS


def _keys(value: Any) -> set[str]:
    return set(value) if isinstance(value, dict) else set()

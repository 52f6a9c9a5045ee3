"""This module composes the subgraphs that an application gives in Python, each as a URL or a schema."""

from __future__ import annotations

import asyncio
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor

from graphql import GraphQLSchema

from plait.gateway.compose.composing import compose_subgraphs
from plait.gateway.compose.schema_objects import (
    CoreSubgraph,
    MakeContext,
    SchemaSubgraph,
    StrawberrySchema,
    StrawberrySubgraph,
)
from plait.gateway.compose.service_sdl import fetch_schema
from plait.gateway.config import Config
from plait.gateway.config.value_types import is_subgraph_url
from plait.gateway.files import InputError
from plait.schemas.composition import SubgraphSource

_SAME_LOOP = " If the caller's own event loop serves it, call from_subgraphs through asyncio.to_thread."


def compose_given(
    given: Mapping[str, object], config: Config, make_context: MakeContext | None
) -> tuple[str, dict[str, SchemaSubgraph]]:
    """Returns the supergraph's SDL, and the subgraphs that run in this process. Raises `InputError`."""
    if not (isinstance(given, Mapping) and given and all(isinstance(name, str) for name in given)):
        raise InputError("Give the subgraphs as a dict from each name to a URL or a schema.")
    if not (make_context is None or callable(make_context)):
        raise InputError("context: give a function that takes a SubgraphRequest and returns the context.")
    subgraphs = {name: _subgraph(name, value, make_context) for name, value in given.items()}
    # The caller may be inside a running event loop, so the schemas are read on a loop in another thread.
    with ThreadPoolExecutor(1) as thread:
        sources = thread.submit(asyncio.run, _read_all(subgraphs, config)).result()
    in_process = {name: each for name, each in subgraphs.items() if not isinstance(each, str)}
    return compose_subgraphs(sources), in_process


def _subgraph(name: str, value: object, make_context: MakeContext | None) -> str | SchemaSubgraph:
    if isinstance(value, str) and is_subgraph_url(value):
        return value
    if isinstance(value, GraphQLSchema):
        return CoreSubgraph(value, make_context)
    if isinstance(value, StrawberrySchema) and not isinstance(value, type):
        return StrawberrySubgraph(value, make_context)
    raise InputError(
        f'Subgraph "{name}": give an http or https URL, or a Strawberry, Ariadne or graphql-core schema, '
        f"not {_kind(value)}."
    )


def _kind(value: object) -> str:
    """Describes a value without quoting it, since a URL may hold a password."""
    if isinstance(value, str):
        return "other text"
    return "a class" if isinstance(value, type) else f"a value of type {type(value).__name__}"


async def _read_all(subgraphs: Mapping[str, str | SchemaSubgraph], config: Config) -> list[SubgraphSource]:
    results = await asyncio.gather(*(_read(name, each, config) for name, each in subgraphs.items()))
    if failures := [result for result in results if isinstance(result, str)]:
        raise InputError("\n".join(failures))
    return [result for result in results if not isinstance(result, str)]


async def _read(name: str, subgraph: str | SchemaSubgraph, config: Config) -> SubgraphSource | str:
    """Returns the subgraph's source, or why it could not be read."""
    try:
        if isinstance(subgraph, str):
            headers_key = f"subgraphs.{name}.request_headers.set"
            sdl, is_plain = await fetch_schema(name, subgraph, {}, config, 0, headers_key)
            return SubgraphSource(name, subgraph, sdl, is_plain=is_plain)
        return SubgraphSource(name, "", await subgraph.sdl())
    except InputError as error:
        hint = _SAME_LOOP if isinstance(error.__cause__, TimeoutError) else ""
        return f'Subgraph "{name}": {error}{hint}'

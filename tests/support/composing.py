"""Composes subgraphs given as keyword arguments. Unless marked otherwise, they import all of federation."""

import json

import pytest
from graphql import build_schema, lexicographic_sort_schema, print_schema

from plait.schemas import Supergraph
from plait.schemas.composition import CompositionError, SubgraphSource, compose
from plait.schemas.composition.specs import FEDERATION_SINCE

QUERY = "type Query { ping: Int @shareable } "


class Verbatim(str):
    """A subgraph that brings its own links, or has none and so is written for Federation 1."""


def link(version="2.14", imports=None, extra=""):
    imports = json.dumps([f"@{name}" for name in FEDERATION_SINCE]) if imports is None else imports
    url = f"https://specs.apollo.dev/federation/v{version}"
    return f'extend schema @link(url: "{url}", import: {imports}) {extra} '


def supergraph_of(**subgraphs):
    return compose(
        [
            SubgraphSource(name, f"http://{name}.test", sdl if isinstance(sdl, Verbatim) else link() + sdl)
            for name, sdl in subgraphs.items()
        ]
    )


def problems_of(**subgraphs):
    with pytest.raises(CompositionError) as refusal:
        supergraph_of(**subgraphs)
    return refusal.value.problems


def codes_of(**subgraphs):
    return [problem.code for problem in problems_of(**subgraphs)]


def assert_api(expected, **subgraphs):
    api = Supergraph(supergraph_of(**subgraphs)).api_sdl
    assert _sorted(api) == _sorted(expected)


def flat_supergraph_of(**subgraphs):
    """On one line, so that a test can look for a definition in it."""
    return " ".join(supergraph_of(**subgraphs).split())


def _sorted(sdl):
    return print_schema(lexicographic_sort_schema(build_schema(sdl)))

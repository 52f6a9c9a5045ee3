"""This module holds the config that `plait init` writes."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

import yaml

from plait.gateway.files import InputError

_HEADER = """\
# The subgraphs of this graph, in the format that Apollo's Rover reads too.
#
#   plait serve --subgraphs supergraph.yaml    compose them and serve the graph
#   plait compose supergraph.yaml              print the supergraph
#   plait check supergraph.yaml                check a change, in CI
#
# `routing_url` is where the gateway sends queries. `schema` is where the schema is read from:
#
#   schema:
#     subgraph_url: http://localhost:4001/graphql    # the running subgraph,
#     introspection_headers:
#       Authorization: Bearer ${env.TOKEN}
#
#   schema:
#     file: ./books.graphql                          # or a file, relative to this one
#
# Any value may hold ${env.NAME} or ${env.NAME:-default}.

"""


def write_starter(path: Path, urls: Mapping[str, str]) -> None:
    subgraphs = {name: {"routing_url": url, "schema": {"subgraph_url": url}} for name, url in urls.items()}
    body = yaml.safe_dump({"subgraphs": subgraphs}, sort_keys=False, allow_unicode=True)
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(_HEADER + body)
    except FileExistsError as error:
        raise InputError(f"{path} exists, and is left as it is. Edit it, or name another with -o.") from error
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}. Check the path.") from error

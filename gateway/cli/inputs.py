"""Reads the files that several commands take."""

from __future__ import annotations

from gateway.files import InputError, read_text
from gateway.running.collector import collector_paused
from schemas import Supergraph, SupergraphError


def load_supergraph(path: str) -> Supergraph:
    with collector_paused():
        return read_supergraph(read_text(path), "standard input" if path == "-" else path)


def read_supergraph(sdl: str, name: str) -> Supergraph:
    """A supergraph whose API schema is known to be sound."""
    try:
        supergraph = Supergraph(sdl)
        _ = supergraph.api_schema
    except SupergraphError as error:
        raise InputError(f"{name}: {error}") from error
    return supergraph

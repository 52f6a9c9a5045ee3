"""This module reads the files that several commands take."""

from __future__ import annotations

from plait.gateway.files import InputError, read_text
from plait.gateway.server.gc_tuning import collector_paused
from plait.schemas import Supergraph, SupergraphError


def load_supergraph(path: str) -> Supergraph:
    with collector_paused():
        return read_supergraph(read_text(path), "standard input" if path == "-" else path)


def read_supergraph(sdl: str, name: str) -> Supergraph:
    try:
        return Supergraph(sdl).checked()
    except SupergraphError as error:
        raise InputError(f"{name}: {error}") from error

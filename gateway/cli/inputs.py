"""Reads the files that several commands take."""

from __future__ import annotations

from gateway.files import InputError, read_text
from gateway.running.collector import collector_paused
from schemas import Supergraph, SupergraphError


def load_supergraph(path: str) -> Supergraph:
    with collector_paused():
        return read_supergraph(read_text(path), "standard input" if path == "-" else path)


def read_supergraph(sdl: str, name: str) -> Supergraph:
    try:
        return Supergraph(sdl).checked()
    except SupergraphError as error:
        raise InputError(f"{name}: {error}") from error

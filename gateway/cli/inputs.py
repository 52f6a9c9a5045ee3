"""Reads the files that several commands take."""

from __future__ import annotations

from gateway.compose.composing import collector_paused, read_supergraph
from gateway.files import read_text
from schemas import Supergraph


def load_supergraph(path: str) -> Supergraph:
    with collector_paused():
        return read_supergraph(read_text(path), "standard input" if path == "-" else path)

"""Reads the files that several commands take."""

from __future__ import annotations

from gateway.files import InputError, read_text
from schemas import Supergraph, SupergraphError


def load_supergraph(path: str) -> Supergraph:
    try:
        supergraph = Supergraph(read_text(path))
        supergraph.api_schema  # noqa: B018 - built now, so that its faults are reported with the file's name
    except SupergraphError as error:
        raise InputError(f"{path}: {error}") from error
    return supergraph

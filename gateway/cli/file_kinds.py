"""This module names the kinds of file that the commands take."""

from __future__ import annotations

from enum import Enum

import click


class Kind(Enum):
    """A kind is what an argument holds or stands for. Its value describes it in a message."""

    SUPERGRAPH = "a composed supergraph"
    SUBGRAPHS = "a list of subgraphs"
    SCHEMA = "a plain schema"
    INTROSPECTION = "the result of introspection"
    OPERATIONS = "a file of operations"
    MANIFEST = "a manifest of operations"
    SETTINGS = "the gateway's settings"
    ROUTER_CONFIG = "a config for Apollo Router"
    EMPTY = "an empty file"
    FOLDER = "a folder"
    URL = "a URL"
    OPERATION_TEXT = "the text of an operation"


class FileOf(click.Path):
    """This is the type of a parameter that takes these kinds, mainly the first. Shells complete it."""

    def __init__(self, *kinds: Kind) -> None:
        # The command reads the file itself, and says so if it cannot.
        super().__init__(readable=False)
        self.kinds = kinds

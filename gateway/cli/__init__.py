"""This package is the `plait` command.

`commands` declares each subcommand, and the `run` of the module named after the subcommand does its work.
"""

from plait.gateway.cli.commands import main

__all__ = ["main"]

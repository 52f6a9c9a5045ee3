"""Plait is a GraphQL federation gateway. This package is its Python API: `from plait import Gateway`.

The code lives in the four folders beside this one, which appear here as `plait.schemas`, `plait.planner`,
`plait.executor` and `plait.gateway`.
"""

from pathlib import Path
from typing import TYPE_CHECKING

# The sdist and a checkout on Windows lack the links, so there the folders are looked up where they lie.
if not Path(__file__).with_name("gateway").is_dir():
    __path__.append(str(Path(__file__).parents[1]))

if TYPE_CHECKING:
    from plait.gateway import *  # noqa: F403
else:
    from plait.gateway import InputError, __all__, __getattr__  # noqa: F401

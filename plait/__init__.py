"""Plait is a GraphQL federation gateway. This package is its Python API: `from plait import Gateway`.

The code lives in the four folders beside this one, which appear here as `plait.schemas`, `plait.planner`,
`plait.executor` and `plait.gateway`.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from plait.gateway import *  # noqa: F403
else:
    from plait.gateway import __all__, __getattr__  # noqa: F401

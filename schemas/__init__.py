"""This package describes the graph: the supergraph, its API schema, its routes, and how it is composed."""

from plait.schemas.supergraph import Supergraph, SupergraphError

__all__ = ["Supergraph", "SupergraphError"]

if __name__ == "schemas":
    from plait.released_names import share_name

    share_name(__name__)

"""What the graph is: the supergraph, its API schema, the routes between subgraphs, and composition."""

from schemas.supergraph import Supergraph, SupergraphError

__all__ = ["Supergraph", "SupergraphError"]

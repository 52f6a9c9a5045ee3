"""This package composes subgraphs into a supergraph."""

from schemas.composition.composer import compose
from schemas.composition.problems import CompositionError, Problem
from schemas.composition.subgraphs.subgraph import SubgraphSource

__all__ = ["CompositionError", "Problem", "SubgraphSource", "compose"]

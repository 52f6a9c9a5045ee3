"""This package composes subgraphs into a supergraph."""

from plait.schemas.composition.composer import compose
from plait.schemas.composition.problems import CompositionError, Problem
from plait.schemas.composition.subgraphs.subgraph import SubgraphSource

__all__ = ["CompositionError", "Problem", "SubgraphSource", "compose"]

"""Composes the subgraphs that a config file in Rover's format lists."""

from gateway.compose.composing import compose_config, compose_subgraphs
from gateway.compose.sources import load_subgraphs

__all__ = ["compose_config", "compose_subgraphs", "load_subgraphs"]

"""This package decides which subgraph serves each field."""

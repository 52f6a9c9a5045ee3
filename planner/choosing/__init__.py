"""Decides which subgraph serves each field."""

"""Merges subgraphs into one schema, and checks the result."""

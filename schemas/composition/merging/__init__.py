"""This package merges subgraphs into one schema, and checks the result."""

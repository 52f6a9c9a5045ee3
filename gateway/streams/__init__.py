"""Subscriptions, from a subgraph to the pipeline."""

"""This package reads each subgraph, upgrades it from Federation 1, and checks it on its own."""

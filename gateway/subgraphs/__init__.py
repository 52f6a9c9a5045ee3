"""This package asks subgraphs, and keeps one subgraph's faults from spreading."""

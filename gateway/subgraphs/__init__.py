"""The clients that ask subgraphs, and keep one subgraph's faults from spreading."""

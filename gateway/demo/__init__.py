"""A small shop of four subgraphs, for `plait demo`."""

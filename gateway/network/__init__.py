"""This package makes outgoing connections: to subgraphs, to token issuers, and to a supergraph's URL."""

"""Outgoing connections: to subgraphs, to the issuer of tokens, and to a supergraph's URL."""

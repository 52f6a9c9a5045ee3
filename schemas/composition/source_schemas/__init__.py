"""This package composes source schemas, which have `@lookup` fields in place of `_entities`.

`documents` recognizes one, `conversion` turns it into the federation subgraph that means the same, and
`recording` tells the gateway, through the supergraph, how to call it.
"""

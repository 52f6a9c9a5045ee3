"""This package caches what subgraphs answer, with one entry for each entity and each root fetch.

A fetch passes these stages, which `cached_fetch` runs in order:

1. `queries` splits its text into parts, and `items` splits each part into one item for each entity.
2. `scopes` says which callers may share an entry, and the store is asked for each item's key.
3. The subgraph is asked for the missing items, and `partial_replies` reads its reply.
4. `new_entries` decides what to keep, with its `lifetimes` and the `labels` that invalidations go by.
5. `answers` puts the entries and the reply together, as if the subgraph had answered the whole fetch.
"""

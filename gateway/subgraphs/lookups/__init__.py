"""This package fetches entities from a subgraph that has lookups in place of `_entities`.

The executor asks as it asks any subgraph, and gets the reply that `_entities` would have given:

    asked   { _entities(representations: $representations) { ... on Ship { name } } }
    sent    { _l0_0: shipById(id: $_l0_v0) { ..._l0_f0 }  _l0_1: shipById(id: $_l0_v1) { ..._l0_f0 } }
            fragment _l0_f0 on Ship { name }
"""

from plait.gateway.subgraphs.lookups.lookup_target import LookupTarget

__all__ = ["LookupTarget"]

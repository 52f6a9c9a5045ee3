"""The typed tier answers busy plans several times faster than the plain executor, and with the same response.

The plain executor decodes each object into a dict, and later checks it and copies it into the response. Here
each place in the response has a msgspec `Struct` type of its own, with its fields in the client's order.
msgspec decodes a subgraph's response straight into those types, and checks every value in C as it goes:

    class Book(Struct):
        isbn: str                 # The step that returns the book fills this field,
        title: UnsetType = UNSET  # and a later step assigns this one.

Once the steps have finished, the tree is the response and only needs encoding.

This works only while nothing is amiss. At the first error, null entity or value that does not fit, the
responses so far are merged into a plain tree and the request goes on there. No fetch is repeated.
"""

from plait.executor.typed.tier import TypedTier

__all__ = ["TypedTier"]

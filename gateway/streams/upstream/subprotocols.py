"""This module describes the two WebSocket subprotocols of GraphQL, which differ mostly in their words."""

from __future__ import annotations

from typing import NamedTuple


class Subprotocol(NamedTuple):
    """A subprotocol has a `name`, and its own types for three of an operation's messages."""

    name: str
    subscribe: str
    next: str
    unsubscribe: str


TRANSPORT_WS = Subprotocol("graphql-transport-ws", "subscribe", "next", "complete")
# This is the protocol of subscriptions-transport-ws. The library called graphql-ws speaks the other one.
LEGACY_WS = Subprotocol("graphql-ws", "start", "data", "stop")

"""This package subscribes to a subgraph: over a WebSocket, over server-sent events, or in this process.

Each subscription has a connection of its own. So it carries one client's credentials, closes with that
client, and holds up no other.
"""

from __future__ import annotations

from plait.gateway.messages import SubgraphRequest
from plait.gateway.streams.upstream.base import Events
from plait.gateway.streams.upstream.event_stream import EVENT_STREAM, EventStream
from plait.gateway.streams.upstream.in_process import in_process_events
from plait.gateway.streams.upstream.websocket_client import read_message
from plait.gateway.streams.upstream.websocket_subscription import WebSocketSubscription
from plait.gateway.subgraphs.client import SubgraphClient
from plait.gateway.subgraphs.local import LocalSubgraph
from plait.gateway.subgraphs.remote import RemoteSubgraph

__all__ = ["EVENT_STREAM", "Events", "read_message", "subgraph_events"]


def subgraph_events(client: SubgraphClient, outgoing: SubgraphRequest, queue_size: int) -> Events:
    """Returns the events of one subscription, of which `queue_size` bytes are read ahead.

    The generator connects when it is first read, and unsubscribes when it is closed. Reading it raises
    `FetchError`.
    """
    if isinstance(client.target, LocalSubgraph):
        return in_process_events(client.target, outgoing)
    assert isinstance(client.target, RemoteSubgraph)
    protocol = EventStream if client.settings.subscriptions.protocol == "sse" else WebSocketSubscription
    return protocol(client.target, client.settings, outgoing, queue_size).events()

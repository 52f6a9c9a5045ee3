"""Subscribes to a subgraph: over a WebSocket, over server-sent events, or in this process.

Each subscription has a connection of its own. So it carries one client's credentials, closes with that
client, and holds up no other.
"""

from __future__ import annotations

from gateway.messages import SubgraphRequest
from gateway.streams.upstream.connection import Connection, Events
from gateway.streams.upstream.event_stream import EVENT_STREAM, EventStream
from gateway.streams.upstream.in_process import in_process_events
from gateway.streams.upstream.transport_ws import WEBSOCKET_PROTOCOL, TransportWs
from gateway.streams.upstream.web_socket import read_message, untie
from gateway.subgraphs.client import SubgraphClient
from gateway.subgraphs.local import LocalSubgraph
from gateway.subgraphs.remote import RemoteSubgraph

__all__ = ["EVENT_STREAM", "WEBSOCKET_PROTOCOL", "Events", "read_message", "subgraph_events", "untie"]

_PROTOCOLS: dict[str, type[Connection]] = {"websocket": TransportWs, "sse": EventStream}


def subgraph_events(client: SubgraphClient, outgoing: SubgraphRequest, queue_size: int) -> Events:
    """The events of one subscription, of which `queue_size` bytes are read ahead.

    It connects when it is first read, and unsubscribes when it is closed. Reading raises `FetchError`.
    """
    if isinstance(client.target, LocalSubgraph):
        return in_process_events(client.target, outgoing)
    assert isinstance(client.target, RemoteSubgraph)
    protocol = _PROTOCOLS[client.settings.subscriptions.protocol]
    return protocol(client.target, client.settings, outgoing, queue_size).events()

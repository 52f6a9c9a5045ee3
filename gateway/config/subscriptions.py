"""This module holds the settings for subscriptions."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from plait.gateway.config.value_types import Count, Duration, HeaderName, Section, Size, is_subgraph_url


def _as_http_url(text: str) -> str:
    # A WebSocket begins as an HTTP request, so either scheme names the same place.
    url = "http" + text[2:] if text.lower().startswith(("ws://", "wss://")) else text
    if not is_subgraph_url(url):
        raise ValueError("this should be a URL that begins with ws://, wss://, http://, https:// or unix://")
    return url


class Subscriptions(Section):
    """These are the settings for clients' subscriptions.

    `init_headers` names the headers that `connection_init` may supply.
    """

    max_open: Count = 10_000
    max_per_socket: Count = 200
    queue_size: Size = 1_000_000
    heartbeat: Duration = 5.0
    ping_interval: Duration = 20.0
    init_headers: list[HeaderName] = Field(default_factory=lambda: ["authorization"])


class SubgraphSubscriptions(Section):
    """These settings say how the gateway subscribes to one subgraph.

    The protocol `websocket` offers both subprotocols, and speaks the one that the subgraph chooses.
    """

    protocol: Literal["websocket", "graphql-transport-ws", "graphql-ws", "sse"] = "websocket"
    url: Annotated[str, AfterValidator(_as_http_url)] | None = None
    ping_interval: Duration = 20.0
    forward_init_payload: bool = False

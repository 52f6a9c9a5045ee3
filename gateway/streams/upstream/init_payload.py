"""This module writes the payload of the `connection_init` that a subgraph is sent."""

from __future__ import annotations

from collections.abc import Collection, Mapping

from plait.gateway.config.subgraphs import SubgraphSettings
from plait.gateway.messages import JsonObject, SubgraphRequest


def init_payload(outgoing: SubgraphRequest, settings: SubgraphSettings) -> JsonObject:
    """Returns the headers as an object, since servers written for browsers look for credentials there.

    With `forward_init_payload`, the client's own payload is added.
    """
    headers = {name.lower(): ", ".join(outgoing.headers.getall(name)) for name in outgoing.headers}
    theirs = outgoing.request.state.get("connection_init")
    if not (theirs and settings.subscriptions.forward_init_payload):
        return headers
    rules = settings.request_headers
    reserved = {*rules.from_claims, *rules.rename.values()}
    forwarded = _without_forgeries(theirs, headers, reserved)
    if type(nested := forwarded.get("headers")) is dict:
        forwarded["headers"] = _without_forgeries(nested, headers, reserved)
    return forwarded | headers


def _without_forgeries(
    payload: JsonObject, headers: Mapping[str, str], reserved: Collection[str]
) -> JsonObject:
    """Returns a client's payload without its own values for the headers that the gateway sets.

    Such a key gets the gateway's value, or is left out if the gateway has none.
    """
    kept = {}
    for key, value in payload.items():
        name = key.lower()
        header = name if name in headers or name in reserved else name.replace("_", "-")
        if header in headers or header not in reserved:
            kept[key] = headers.get(header, value)
    return kept

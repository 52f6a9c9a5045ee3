"""This module passes chosen `extensions` of subgraphs' replies, and their 401 or 403, on to the client.

It joins the gateway as two hooks, so it sees subscriptions' events too, and costs nothing when unused.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import msgspec
from msgspec import Raw, Struct

from plait.executor.codec import as_stored, loads
from plait.gateway.config import Config, subgraph_sections, subgraph_settings
from plait.gateway.config.value_types import UNSAFE_IN_HEADER
from plait.gateway.hooks import Hooks
from plait.gateway.messages import JsonObject, Request, Response, SubgraphResponse

_STATE_KEY = "plait.propagation"
_CHALLENGE = "www-authenticate"


def with_propagation(config: Config, hooks: Hooks) -> Hooks:
    """Returns the hooks, together with those that `propagate_extensions` and `propagate_status` need."""
    sections = subgraph_sections(config)
    if not any(each.propagate_extensions or each.propagate_status for each in sections):
        return hooks
    propagation = _Propagation(config, hooks)
    return replace(hooks, on_subgraph_response=propagation.gather, on_response=propagation.pass_on)


@dataclass(slots=True)
class _Gathered:
    """This is what the replies to one request's fetches have left for its response."""

    extensions: JsonObject = field(default_factory=dict)
    statuses: set[int] = field(default_factory=set)
    challenges: list[str] = field(default_factory=list)


class _Propagation:
    """This class reads a reply after the user's hook, and changes a response before the user's hook."""

    def __init__(self, config: Config, hooks: Hooks) -> None:
        self._hooks = hooks
        self._defaults = config.subgraph_defaults
        self._settings = {name: subgraph_settings(config, name) for name in config.subgraphs}

    async def gather(self, reply: SubgraphResponse) -> None:
        if self._hooks.on_subgraph_response:
            await self._hooks.on_subgraph_response(reply)
        settings = self._settings.get(reply.request.subgraph, self._defaults)
        gathered = reply.request.request.state.setdefault(_STATE_KEY, _Gathered())
        if settings.propagate_extensions:
            for key, value in _chosen_extensions(reply, settings.propagate_extensions).items():
                gathered.extensions[key] = _merged(gathered.extensions.get(key), value)
        if reply.status in settings.propagate_status:
            gathered.statuses.add(reply.status)
            gathered.challenges += filter(_is_plain_text, reply.headers.getall(_CHALLENGE, ()))

    async def pass_on(self, request: Request, response: Response) -> None:
        # Each event of a subscription is a response of its own, and starts afresh.
        if gathered := request.state.pop(_STATE_KEY, None):
            _add_extensions(response, gathered)
            _set_status(response, gathered)
        if self._hooks.on_response:
            await self._hooks.on_response(request, response)


class _Extensions(Struct, gc=False):
    """This is a GraphQL response of which only the keys of `extensions` are decoded."""

    extensions: dict[str, Raw] = {}


_read_extensions = msgspec.json.Decoder(_Extensions).decode


def _chosen_extensions(reply: SubgraphResponse, keys: list[str]) -> JsonObject:
    """A body that is still JSON text stays so, which keeps its data in the typed tier."""
    body = as_stored(reply)
    if type(body) is not Raw:
        given = body.get("extensions") if isinstance(body, dict) else None
        return {key: given[key] for key in keys if key in given} if isinstance(given, dict) else {}
    try:
        texts = _read_extensions(body).extensions
        return {key: loads(texts[key]) for key in keys if key in texts}
    except (ValueError, RecursionError):
        return {}


def _merged(earlier: Any, later: Any) -> Any:
    if isinstance(earlier, list) and isinstance(later, list):
        return earlier + later
    if isinstance(earlier, dict) and isinstance(later, dict):
        return earlier | later
    return earlier if later is None else later


def _is_plain_text(value: str) -> bool:
    return value.isascii() and not UNSAFE_IN_HEADER.search(value)


def _add_extensions(response: Response, gathered: _Gathered) -> None:
    if gathered.extensions:
        own = response.body.get("extensions") or {}
        response.body = {**response.body, "extensions": {**gathered.extensions, **own}}


def _set_status(response: Response, gathered: _Gathered) -> None:
    """A 401 comes before a 403, since signing in may lift both. The gateway's own refusal stands."""
    if gathered.statuses and response.status == 200:
        response.status = min(gathered.statuses)
        if _CHALLENGE not in response.headers:
            response.headers.extend([(_CHALLENGE, each) for each in dict.fromkeys(gathered.challenges)])

"""The registry makes a client for each subgraph, and keeps their connections across reloads."""

from __future__ import annotations

import asyncio
import difflib
from collections.abc import Callable, Mapping

from plait.gateway.config import Config, subgraph_sections, subgraph_settings
from plait.gateway.config.subgraphs import HeaderRules, SubgraphSettings
from plait.gateway.config.value_types import is_subgraph_url
from plait.gateway.files import InputError
from plait.gateway.hooks import Hooks
from plait.gateway.messages import InProcessSubgraph
from plait.gateway.subgraphs.client import SubgraphClient
from plait.gateway.subgraphs.header_rules import forwards_cache_control, with_cache_control
from plait.gateway.subgraphs.layers import reads_reply_headers
from plait.gateway.subgraphs.local import LocalSubgraph
from plait.gateway.subgraphs.lookups import LookupTarget
from plait.gateway.subgraphs.relay_node import NodeSubgraph
from plait.gateway.subgraphs.remote import RemoteSubgraph
from plait.gateway.subgraphs.renames import TypeRenames
from plait.gateway.subgraphs.target import Target
from plait.gateway.subgraphs.uploading import UploadingSubgraph
from plait.gateway.telemetry import Observer
from plait.schemas import Supergraph
from plait.schemas.gateway_features import NODE_SUBGRAPH, has_relay_node, renamed_types
from plait.schemas.lookups import SourceSchema, read_source_schemas

Clients = Mapping[str, SubgraphClient]
# A layer wraps a subgraph's target. Its last argument says whether the subgraph is in this process.
Layer = Callable[[str, Target, Supergraph, bool], Target]


class Registry:
    """A registry owns the connections to all subgraphs, for as long as the gateway lives."""

    def __init__(
        self,
        config: Config,
        hooks: Hooks,
        in_process: Mapping[str, InProcessSubgraph],
        observer: Observer | None,
        layer: Layer | None = None,
    ) -> None:
        self._config = config
        self._hooks = hooks
        self._in_process = in_process
        self._observer = observer
        self._layer = layer
        self._remotes: dict[tuple[str, str], RemoteSubgraph] = {}
        self._retiring: dict[RemoteSubgraph, asyncio.Task[None]] = {}
        self._merges_cache_control = forwards_cache_control(config)
        sections = subgraph_sections(config)
        self._reserved = {name for section in sections for name in section.request_headers.from_claims}

    def check_names(self, supergraph: Supergraph) -> None:
        """Refuses a misspelt name, which would leave a subgraph without the settings meant for it."""
        for name in (*self._config.subgraphs, *self._in_process):
            if name not in supergraph.subgraphs:
                near = difflib.get_close_matches(name, supergraph.subgraphs, 1)
                remedy = (
                    f'Did you mean "{near[0]}"?' if near else f"It has: {', '.join(supergraph.subgraphs)}."
                )
                raise InputError(f'subgraphs.{name}: the supergraph has no subgraph "{name}". {remedy}')

    def clients(self, supergraph: Supergraph) -> Clients:
        """Returns a client for each subgraph, by name. Raises `SupergraphError` or `InputError`."""
        clients: dict[str, SubgraphClient] = {}
        source_schemas, renames = read_source_schemas(supergraph), renamed_types(supergraph)
        answers_node = has_relay_node(supergraph)
        for name in supergraph.subgraphs:
            if name == NODE_SUBGRAPH and answers_node:
                clients[name] = self._node_client(NodeSubgraph(supergraph, clients, self._hooks))
            else:
                clients[name] = self._client(name, supergraph, source_schemas.get(name), renames.get(name))
        return clients

    def retire_all_but(self, clients: Clients) -> None:
        """Closes the connections that a reload has left behind, once no request can still be using them."""
        used = [client.target for client in clients.values()]
        for key in [key for key, remote in self._remotes.items() if remote not in used]:
            remote = self._remotes.pop(key)
            self._retiring[remote] = asyncio.create_task(self._retire(remote))

    async def close(self) -> None:
        for task in self._retiring.values():
            task.cancel()
        await asyncio.gather(*(remote.close() for remote in (*self._remotes.values(), *self._retiring)))
        self._retiring.clear()

    async def _retire(self, remote: RemoteSubgraph) -> None:
        await asyncio.sleep(self._config.limits.timeout)
        await remote.close()
        del self._retiring[remote]

    def _client(
        self,
        name: str,
        supergraph: Supergraph,
        source_schema: SourceSchema | None,
        renames: Mapping[str, str] | None,
    ) -> SubgraphClient:
        settings = subgraph_settings(self._config, name)
        if self._merges_cache_control:
            settings = with_cache_control(settings)
        target = self._target(name, settings.url or supergraph.subgraphs[name].url, settings)
        layered = LookupTarget(target, source_schema) if source_schema else target
        if self._layer:
            layered = self._layer(name, layered, supergraph, name in self._in_process)
        names = TypeRenames(renames) if renames else None
        return SubgraphClient(
            name, target, settings, self._reserved, self._hooks, self._observer, layered, names
        )

    def _node_client(self, target: NodeSubgraph) -> SubgraphClient:
        """Returns the client for Relay's `node`, which has no layers and forwards no headers of its own.

        Its answer comes from fetches of the other subgraphs, so their caches and their `Cache-Control` apply.
        """
        settings = subgraph_settings(self._config, NODE_SUBGRAPH)
        settings = settings.model_copy(update={"response_headers": HeaderRules()})
        return SubgraphClient(NODE_SUBGRAPH, target, settings, self._reserved, self._hooks, self._observer)

    def _target(self, name: str, url: str, settings: SubgraphSettings) -> Target:
        if name in self._in_process:
            return LocalSubgraph(name, self._in_process[name], settings.timeout)
        if not is_subgraph_url(url):
            raise InputError(
                f'Subgraph "{name}" has no HTTP URL in the supergraph. '
                f"Set subgraphs.{name}.url in the config."
            )
        if (name, url) not in self._remotes:
            kind = UploadingSubgraph if self._config.uploads.enabled else RemoteSubgraph
            self._remotes[name, url] = kind(name, url, settings, reads_reply_headers(settings, self._hooks))
        return self._remotes[name, url]

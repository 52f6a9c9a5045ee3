"""A cached subgraph is the layer around a fetch through which the cache joins the gateway."""

from __future__ import annotations

from collections import Counter
from collections.abc import Awaitable, Callable
from functools import partial
from time import perf_counter

from plait.gateway.entity_cache.cached_fetch import CachedFetch, SubgraphState
from plait.gateway.entity_cache.items import Items
from plait.gateway.entity_cache.queries import SplitQuery, split_query
from plait.gateway.entity_cache.scopes import Caller
from plait.gateway.explain import CACHE_USES, CacheUse
from plait.gateway.subgraphs.layers import TREE_BYTES_PER_CHARACTER, QueryCache
from plait.gateway.subgraphs.target import HttpReply, PreparedFetch, Target
from plait.gateway.telemetry import Observer
from plait.gateway.uploads.placeholders import files_of
from plait.schemas import Supergraph


class InvalidatingSubgraph:
    """This target shows each reply that may hold `extensions.invalidation` to the cache."""

    def __init__(self, target: Target, obey: Callable[[str, bytes], Awaitable[None]]) -> None:
        self._target = target
        self._obey = obey

    async def send(self, fetch: PreparedFetch) -> HttpReply:
        reply = await self._target.send(fetch)
        if b'"invalidation"' in reply.body:
            await self._obey(fetch.outgoing.subgraph, reply.body)
        return reply


class CachedSubgraph:
    """This target answers the fetches of queries from the cache.

    `salt` is part of every key, and changes with the supergraph and with the subgraph's settings.
    """

    def __init__(
        self,
        state: SubgraphState,
        supergraph: Supergraph,
        salt: bytes,
        is_in_process: bool,
        observer: Observer | None,
    ) -> None:
        self._state = state
        self._salt = salt
        self._is_in_process = is_in_process
        self._observer = observer
        split = partial(split_query, subgraph=state.name, supergraph=supergraph, labels=state.maker.labels)
        self._queries = QueryCache(split, _size_of)

    async def send(self, fetch: PreparedFetch) -> HttpReply:
        outgoing, start = fetch.outgoing, perf_counter()
        # The entity fetches of a mutation or a subscription are queries too, but must see what has changed.
        is_query = fetch.operation == outgoing.request.operation_type == "query"
        # No key holds the content of a file.
        may_cache = is_query and not files_of(outgoing.request)
        query = await self._queries.get(outgoing.query) if may_cache else None
        if query is None:
            return await self._state.send(fetch)
        try:
            items = Items(outgoing, query, self._salt)
            caller = Caller(fetch, self._state.settings, self._is_in_process)
        except (TypeError, ValueError):
            # A hook has added something that no key can hold.
            return await self._state.send(fetch)
        try:
            return await CachedFetch(self._state, fetch, items, caller).run()
        finally:
            self._report(fetch, items, start)

    def _report(self, fetch: PreparedFetch, items: Items, start: float) -> None:
        if self._observer:
            self._observer.cached(self._state.name, Counter(item.outcome for item in items.all))
        if (uses := fetch.outgoing.request.state.get(CACHE_USES)) is not None:
            counts = {
                part.keys[0] if part.representations else "": Counter(item.outcome for item in own)
                for part, own in items.by_part.items()
            }
            uses.append(CacheUse(self._state.name, start, perf_counter(), counts))


def _size_of(text: str, query: SplitQuery | None) -> int:
    # Tags hold on to the syntax tree, which is far larger than the text.
    has_tags = query and any(part.tags for part in query.parts)
    return 1_500 + len(text) * (TREE_BYTES_PER_CHARACTER if has_tags else 4)

"""This module holds `EntityCache`, which owns the store and is all that the rest of the gateway uses."""

from __future__ import annotations

import asyncio
import hashlib
import logging
from collections.abc import Coroutine
from contextlib import AsyncExitStack
from functools import lru_cache
from typing import Any

from plait.gateway.config import Config, subgraph_sections, subgraph_settings
from plait.gateway.config.subgraphs import SubgraphSettings
from plait.gateway.entity_cache.cached_fetch import SubgraphState
from plait.gateway.entity_cache.cached_subgraph import CachedSubgraph, InvalidatingSubgraph
from plait.gateway.entity_cache.entries import Store
from plait.gateway.entity_cache.invalidation_route import InvalidationHandler
from plait.gateway.entity_cache.invalidations import labels_to_mark
from plait.gateway.entity_cache.labels import Labels
from plait.gateway.entity_cache.memory_store import MemoryStore
from plait.gateway.entity_cache.new_entries import EntryMaker
from plait.gateway.entity_cache.redis_store import RedisStore
from plait.gateway.files import InputError, missing_extra
from plait.gateway.hooks import Hooks
from plait.gateway.http.exchange import Handler
from plait.gateway.subgraphs.layers import reads_reply_headers
from plait.gateway.subgraphs.replies import decode_body
from plait.gateway.subgraphs.target import Target
from plait.gateway.telemetry import Observer
from plait.schemas import Supergraph

log = logging.getLogger("plait")


class EntityCache:
    """The entity cache outlasts reloads. Creating it raises `InputError` if Redis cannot be used."""

    def __init__(self, config: Config, hooks: Hooks, observer: Observer | None) -> None:
        self._config = config
        self._hooks = hooks
        self._observer = observer
        self._store = _store(config)
        self._labels: dict[str, Labels] = {}
        self._refreshing: set[asyncio.Task[None]] = set()

    def check_names(self, supergraph: Supergraph) -> None:
        """Refuses a misspelt type, whose objects would be kept for longer than was meant."""
        sections = {f"subgraphs.{name}": each for name, each in self._config.subgraphs.items()}
        for place, section in {"subgraph_defaults": self._config.subgraph_defaults, **sections}.items():
            for name in sorted(section.cache.types.keys() - supergraph.types.keys()):
                raise InputError(f'{place}.cache.types.{name}: the supergraph has no type "{name}".')

    def around(self, name: str, target: Target, supergraph: Supergraph, is_in_process: bool) -> Target:
        """Returns a subgraph's target inside the cache's layer."""
        settings = subgraph_settings(self._config, name)
        # A subgraph that is not cached itself may still invalidate the entries of others.
        target = InvalidatingSubgraph(target, self._obey)
        if not settings.cache.enabled:
            return target
        reads_headers = reads_reply_headers(settings, self._hooks)
        root_type = supergraph.root_types.get("query", "Query")
        maker = EntryMaker(settings.cache, Labels(supergraph, name), root_type, reads_headers)
        state = SubgraphState(name, settings, self._store, maker, target.send, self._in_background)
        salt = _salt(name, supergraph, settings, reads_headers, is_in_process)
        return CachedSubgraph(state, supergraph, salt, is_in_process, self._observer)

    def follow(self, supergraph: Supergraph) -> None:
        """Reads later invalidations against this supergraph."""
        self._labels = {name: Labels(supergraph, name) for name in supergraph.subgraphs}

    def routes(self, path: str) -> dict[str, Handler]:
        """Returns the invalidation route. It is beside an endpoint called `graphql`, and below others."""
        if (route := self._config.cache.invalidation) is None:
            return {}
        handler = InvalidationHandler(route.key.get_secret_value(), self._config.limits, self.invalidate)
        return {path.rstrip("/").removesuffix("/graphql") + route.path: handler.handle}

    async def invalidate(self, invalidations: Any) -> None:
        """Applies a list of invalidations in Apollo's format.

        Raises `ValueError` and applies none if one is wrong, and `ConnectionError` if Redis cannot be
        reached.
        """
        marked = labels_to_mark(invalidations, self._labels)
        reached = await asyncio.gather(*(self._store.invalidate(*each) for each in marked.items()))
        if not all(reached):
            raise ConnectionError("Redis cannot be reached. The invalidation is applied when it is back.")

    def detach(self, closers: AsyncExitStack) -> None:
        self._store.detach(closers)
        for task in self._refreshing:
            closers.callback(task.cancel)
        self._refreshing = set()

    async def close(self) -> None:
        for task in self._refreshing:
            task.cancel()
        await asyncio.gather(*self._refreshing, return_exceptions=True)
        await self._store.close()

    async def _obey(self, subgraph: str, content: bytes) -> None:
        """Applies a reply's invalidations. A wrong one is logged, and does not keep the others back."""
        match await decode_body(content):
            case {"extensions": {"invalidation": given}} if given:
                listed = given if type(given) is list else [given]
                try:
                    await self.invalidate([each for each in listed if self._is_valid(subgraph, each)])
                except ConnectionError as error:
                    log.warning("%s", error, extra={"subgraph": subgraph})

    def _is_valid(self, subgraph: str, invalidation: Any) -> bool:
        try:
            labels_to_mark([invalidation], self._labels)
        except ValueError as error:
            log.warning(
                "An invalidation in a reply was ignored: %r", str(error), extra={"subgraph": subgraph}
            )
            return False
        return True

    def _in_background(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        self._refreshing.add(task := asyncio.create_task(work))
        task.add_done_callback(self._refreshed)
        return task

    def _refreshed(self, task: asyncio.Task[None]) -> None:
        self._refreshing.discard(task)
        if not task.cancelled() and (error := task.exception()):
            log.warning("A stale entry could not be refreshed", exc_info=error)


def _store(config: Config) -> Store:
    if config.redis is None:
        return MemoryStore(config.cache.size)
    try:
        from plait.gateway.access.shared_store import SharedStore
    except ImportError as error:
        raise missing_extra("redis", "redis") from error
    # The cache has connections of its own, so that its traffic cannot hold up the rate limits.
    redis = SharedStore(config.redis, "Fetches go to the subgraphs without the cache.")
    timeouts = [each.timeout for each in subgraph_sections(config)]
    return RedisStore(redis, config.limits.timeout + max(timeouts))


def _salt(name: str, supergraph: Supergraph, settings: SubgraphSettings, *flags: bool) -> bytes:
    """Digests all that is the same for a subgraph's fetches, so that no entry outlives a change to it."""
    given = (
        name,
        _digest(supergraph.sdl),
        settings.url,
        str(settings.tls.cert_file),
        settings.cache.model_dump_json(),
    )
    return hashlib.sha256(ascii((given, settings.request_headers.set, flags)).encode()).digest()


@lru_cache(maxsize=1)
def _digest(sdl: str) -> bytes:
    return hashlib.sha256(sdl.encode(errors="surrogatepass")).digest()

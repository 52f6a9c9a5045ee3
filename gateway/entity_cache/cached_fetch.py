"""This module answers one fetch: from the store, from other requests' fetches, and from the subgraph."""

from __future__ import annotations

import asyncio
from collections.abc import Awaitable, Callable, Coroutine, Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from time import monotonic
from typing import Any

from plait.executor import FetchError
from plait.gateway.config.subgraphs import SubgraphSettings
from plait.gateway.entity_cache.answers import Answer
from plait.gateway.entity_cache.entries import Entry, Store
from plait.gateway.entity_cache.items import Item, Items
from plait.gateway.entity_cache.lifetimes import now
from plait.gateway.entity_cache.new_entries import EntryMaker, NewEntries
from plait.gateway.entity_cache.partial_replies import PartialReply
from plait.gateway.entity_cache.scopes import USUAL_SCOPES, Caller, Scope
from plait.gateway.subgraphs.client import log_failure
from plait.gateway.subgraphs.remote import CIRCUIT_OPEN
from plait.gateway.subgraphs.target import HTTP_ERROR, HttpReply, PreparedFetch, past_deadline

_MOST_SCOPES = 8


@dataclass(slots=True, eq=False)
class Pending:
    """This is a fetch that is under way. Requests that miss one of its `keys` wait for its `entries`."""

    keys: list[Hashable] = field(default_factory=list)
    entries: dict[bytes, Entry] = field(default_factory=dict)
    outage: FetchError | None = None
    done: asyncio.Event = field(default_factory=asyncio.Event)


@dataclass(slots=True, eq=False)
class SubgraphState:
    """This is what the fetches of one subgraph share. `scopes` are those that its replies have had."""

    name: str
    settings: SubgraphSettings
    store: Store
    maker: EntryMaker
    send: Callable[[PreparedFetch], Awaitable[HttpReply]]
    in_background: Callable[[Coroutine[Any, Any, None]], asyncio.Task[None]]
    pending: dict[Hashable, Pending] = field(default_factory=dict)
    scopes: list[Scope] = field(default_factory=lambda: list(USUAL_SCOPES))

    def note_scope(self, scope: Scope) -> None:
        if scope not in self.scopes:
            self.scopes.append(scope)
            if len(self.scopes) > _MOST_SCOPES:
                del self.scopes[len(USUAL_SCOPES)]


class CachedFetch:
    """A cached fetch is the work of answering one fetch of a query."""

    def __init__(self, subgraph: SubgraphState, fetch: PreparedFetch, items: Items, caller: Caller) -> None:
        self._subgraph = subgraph
        self._fetch = fetch
        self._items = items
        self._caller = caller
        self._answer = Answer(subgraph.name, items)
        self._version = 0

    async def run(self) -> HttpReply:
        if not await self._read():
            return await self._without_store()
        self._refresh_in_background(self._use_entries())
        own, awaited = self._divide(self._missing())
        if own and not await self._ask(own):
            return self._answer.reply()
        if awaited and (left := await self._wait(awaited)):
            await self._ask(left)
        return self._answer.reply()

    async def _read(self) -> bool:
        """Gives each item its newest entry. Returns False if the store cannot be reached."""
        starts = [] if "no-cache" in self._caller.asks else self._key_starts()
        keys = [(start + item.digest, item) for start in starts for item in self._items.all]
        found = await self._subgraph.store.read(self._subgraph.name, [key for key, _ in keys])
        if found is None:
            return False
        self._version = found.version
        for key, item in keys if found.entries else ():
            entry = found.entries.get(key)
            if entry and (not item.entry or entry.lifetime.made > item.entry.lifetime.made):
                item.entry, item.key = entry, key
        return True

    async def _without_store(self) -> HttpReply:
        began, asked = now(), self._items.all
        reply = PartialReply(await self._subgraph.send(self._fetch), asked)
        new = self._subgraph.maker.make(reply, self._items, self._caller, began, 0)
        self._answer.add_reply(reply, True, new.policies)
        return self._answer.reply()

    def _use_entries(self) -> list[Item]:
        """Answers the items whose entries may be used, and returns those among them that are stale."""
        moment, stale = now(), []
        for item in self._items.all:
            if item.entry and moment < item.entry.lifetime.fresh_until:
                self._answer.add_entry(item, item.entry, "hits")
            elif item.entry and moment < item.entry.lifetime.while_revalidating_until:
                self._answer.add_entry(item, item.entry, "stale")
                stale.append(item)
        return stale

    def _refresh_in_background(self, stale: list[Item]) -> None:
        own, _ = self._divide(stale)
        if own:
            pending = self._begin(own)
            task = self._subgraph.in_background(self._refresh(own, pending))
            task.add_done_callback(lambda _: self._end(pending))

    async def _refresh(self, items: list[Item], pending: Pending) -> None:
        try:
            await self._fetch_and_store(items, pending, monotonic() + self._subgraph.settings.timeout)
        except FetchError as error:
            self._log(error)

    def _divide(self, items: list[Item]) -> tuple[list[Item], dict[Item, Pending]]:
        """Separates the items that another request is fetching already from the rest."""
        known = self._subgraph.pending
        if not known or "no-cache" in self._caller.asks:
            return items, {}
        awaited = {item: known[key] for item in items if (key := self._pending_key(item)) in known}
        return [item for item in items if item not in awaited], awaited

    async def _ask(self, items: list[Item]) -> bool:
        """Fetches the items. Returns False if the reply has no data, and so stands for the whole fetch."""
        pending = self._begin(items)
        try:
            reply, new = await self._fetch_and_store(items, pending, self._fetch.deadline)
        except FetchError as error:
            if not self._bridge(items, error):
                raise
            return True
        finally:
            self._end(pending)
        if reply.http.status >= 500 and self._bridge(items, self._status_error(reply.http.status)):
            return True
        self._answer.add_reply(reply, len(items) == len(self._items.all), new.policies)
        return reply.has_data

    async def _wait(self, awaited: dict[Item, Pending]) -> list[Item]:
        """Waits for other requests' fetches, and takes the entries that this caller may share.

        Returns the items that must still be fetched.
        """
        with suppress(TimeoutError):
            async with asyncio.timeout(self._fetch.deadline - monotonic()):
                for pending in set(awaited.values()):
                    await pending.done.wait()
        starts, failed, left = self._key_starts(), {}, []
        for item, pending in awaited.items():
            entry = next(filter(None, (pending.entries.get(start + item.digest) for start in starts)), None)
            if entry:
                self._answer.add_entry(item, entry, "hits")
            elif pending.outage or not pending.done.is_set():
                failed[item] = pending.outage or past_deadline()
            else:
                left.append(item)
        if failed and not self._bridge(list(failed), error := next(iter(failed.values()))):
            raise error
        return left

    async def _fetch_and_store(
        self, items: list[Item], pending: Pending, deadline: float
    ) -> tuple[PartialReply, NewEntries]:
        subgraph, began = self._subgraph, now()
        # With the version in its identity, a fetch joins none that began before an invalidation.
        identity = (self._fetch.identity, self._version)
        fetch = PreparedFetch(self._items.request_for(items), "query", deadline, identity)
        try:
            reply = PartialReply(await subgraph.send(fetch), items)
        except FetchError as error:
            pending.outage = error if error.is_outage else None
            raise
        new = subgraph.maker.make(reply, self._items, self._caller, began, self._version)
        if reply.http.status < 500:
            await self._store(items, reply, new, pending)
        return reply, new

    async def _store(self, items: list[Item], reply: PartialReply, new: NewEntries, pending: Pending) -> None:
        if new.scope and new.entries:
            self._subgraph.note_scope(new.scope)
            start = self._caller.key(new.scope)
            pending.entries = {start + item.digest: entry for item, entry in new.entries.items()}
        # If a part's reply was not kept, its next one is unlikely to be, so no request will wait for that.
        kept = {item.part for item in new.entries}
        for part in {item.part for item in reply.sound}:
            part.last_scope = new.scope if part in kept else None
        # The subgraph has answered, so what it said before must not come back as a stale entry.
        replaced = [item.key for item in items if item.entry and item.key not in pending.entries]
        await self._subgraph.store.write(self._subgraph.name, pending.entries, replaced)

    def _bridge(self, items: Sequence[Item], error: FetchError) -> bool:
        """Answers the items of a failed fetch with their stale entries, and the others with `error`.

        Returns False and answers nothing if the whole fetch should fail instead.
        """
        moment = now()
        stale = {item: e for item in items if (e := item.entry) and moment < e.lifetime.if_error_until}
        lost = [item for item in items if item not in stale]
        has_nothing = not stale and all(item.value is None for item in self._items.all)
        # Another subgraph may have the whole answer, and the executor asks it only if the fetch fails.
        may_fail_over = self._subgraph.settings.failover and any(item.part.may_fail_over for item in lost)
        if has_nothing or may_fail_over:
            return False
        self._log(error)
        for item, entry in stale.items():
            self._answer.add_entry(item, entry, "stale")
        for item in lost:
            self._answer.add_failure(item, error)
        return True

    def _begin(self, items: list[Item]) -> Pending:
        """Announces a fetch of these items, so that other requests wait for it and do not repeat it."""
        pending, known = Pending(), self._subgraph.pending
        for key in filter(None, map(self._pending_key, items)):
            if known.setdefault(key, pending) is pending:
                pending.keys.append(key)
        return pending

    def _end(self, pending: Pending) -> None:
        for key in pending.keys:
            self._subgraph.pending.pop(key, None)
        pending.done.set()

    def _pending_key(self, item: Item) -> Hashable:
        """Returns what is equal for all fetches of an item that can share a reply, or None if none can."""
        scope = item.part.last_scope
        if scope is None or not self._caller.may_use(scope):
            return None
        return self._caller.key(scope), item.digest, self._version

    def _key_starts(self) -> list[bytes]:
        """Returns the first part of the store's keys, once for each scope that this caller may read."""
        return [self._caller.key(scope) for scope in self._subgraph.scopes if self._caller.may_use(scope)]

    def _missing(self) -> list[Item]:
        return [item for item in self._items.all if item.value is None]

    def _status_error(self, status: int) -> FetchError:
        message = f'Subgraph "{self._subgraph.name}" answered with HTTP status {status}.'
        return FetchError(message, HTTP_ERROR, extensions={"status": status})

    def _log(self, error: FetchError) -> None:
        if error.code != CIRCUIT_OPEN:
            log_failure(error, self._fetch.outgoing)

"""A lookup target answers a fetch for `_entities` by calling the lookups of the target inside it."""

from __future__ import annotations

import asyncio
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from msgspec import structs

from plait.executor.codec import as_stored, decode, encode
from plait.executor.offload import offload
from plait.executor.transport import JsonObject
from plait.gateway.subgraphs.layers import QueryCache, encode_field
from plait.gateway.subgraphs.lookups.calls import Chunk, ChunkWriter, group_calls, in_chunks
from plait.gateway.subgraphs.lookups.entities_query import EntitiesQuery, read_entities_query
from plait.gateway.subgraphs.lookups.results import Results, UnusableResponseError
from plait.gateway.subgraphs.replies import decode_body
from plait.gateway.subgraphs.target import UNAVAILABLE, HttpReply, PreparedFetch, Target
from plait.schemas.lookups import SourceSchema

_REQUESTS_AT_ONCE = 8
# Grouping entities takes roughly this many times longer than reading their JSON.
_GROUPING_COST = 5


class LookupTarget:
    """A lookup target stands before a source schema's server. Other fetches pass through it unchanged."""

    def __init__(self, target: Target, schema: SourceSchema) -> None:
        self._target = target
        self._schema = schema
        self._queries = QueryCache(partial(read_entities_query, schema=schema), _size_of)

    async def send(self, fetch: PreparedFetch) -> HttpReply:
        text = fetch.outgoing.query
        query = await self._queries.get(text) if fetch.operation == "query" and "_entities" in text else None
        if query is None:
            return await self._target.send(fetch)
        encoded = await encode(as_stored(fetch.outgoing))
        variables = await decode(encoded)
        calls = group_calls(query, variables, self._schema)
        chunks = await offload(len(encoded) * _GROUPING_COST, in_chunks, calls, list(query.roots))
        return await _LookupFetch(self._target, fetch, query, variables).reply(chunks)


class _FailedReplyError(Exception):
    """This error carries a reply that answers no call. It becomes the reply to the whole fetch."""

    def __init__(self, reply: HttpReply) -> None:
        self.reply = reply


class _LookupFetch:
    """A lookup fetch is the requests that one fetch takes, which is one unless it has many entities."""

    def __init__(
        self, target: Target, fetch: PreparedFetch, query: EntitiesQuery, variables: JsonObject
    ) -> None:
        self._target = target
        self._fetch = fetch
        self._query = query
        self._variables = variables
        self._results = Results(query, variables)
        self._replies: list[HttpReply] = []
        self._turns = asyncio.Semaphore(_REQUESTS_AT_ONCE)

    async def reply(self, chunks: Sequence[Chunk]) -> HttpReply:
        try:
            await self._ask_all(chunks)
        except _FailedReplyError as failure:
            return failure.reply
        return _combined(self._replies, await encode(self._results.response()))

    async def _ask_all(self, chunks: Sequence[Chunk]) -> None:
        if len(chunks) == 1:
            return await self._ask(chunks[0])
        try:
            async with asyncio.TaskGroup() as tasks:
                for chunk in chunks:
                    tasks.create_task(self._ask(chunk))
        except ExceptionGroup as group:
            raise group.exceptions[0] from group.exceptions[0].__cause__

    async def _ask(self, chunk: Chunk) -> None:
        async with self._turns:
            text, variables = ChunkWriter(self._query, self._variables).write(chunk)
            outgoing = replace(self._fetch.outgoing, query=text, variables=variables)
            reply = await self._target.send(structs.replace(self._fetch, outgoing=outgoing))
        response = await decode_body(reply.body)
        if not _is_answer(reply.status, response):
            raise _FailedReplyError(reply)
        try:
            again = self._results.add(chunk, response)
        except UnusableResponseError:
            raise _FailedReplyError(reply) from None
        self._replies.append(reply)
        if again:
            await self._ask_all(again)


def _size_of(text: str, query: EntitiesQuery | None) -> int:
    return 1000 + 12 * len(text) + 500 * (len(query.fragments) if query else 0)


def _is_answer(status: int, response: Any) -> bool:
    """Says whether a reply is the server's own GraphQL response, and not a redirect or an outage."""
    if type(response) is not dict or (status in UNAVAILABLE and not response.get("data")):
        return False
    return 200 <= status < 300 or (status >= 400 and bool(response.get("errors")))


def _combined(replies: Sequence[HttpReply], body: bytes) -> HttpReply:
    """Returns one reply with the first one's headers and everyone's cookies."""
    if not replies:
        return HttpReply(200, (), body)
    headers, *others = (reply.headers for reply in replies)
    for other in others:
        headers.extend(("set-cookie", cookie) for cookie in other.getall("set-cookie", ()))
        if any(
            other.getall(name, ()) != headers.getall(name, ()) for name in ("cache-control", "age", "vary")
        ):
            headers["cache-control"] = "no-store"  # No one rule for caches would be right for all the parts.
    fields = [encode_field(name, value) for name, value in headers.items()]
    # Each part was an answer, so the whole has a failure's status only if all of them have one.
    status = min(reply.status for reply in replies)
    return HttpReply(status, fields, body)

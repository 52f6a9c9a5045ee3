"""This module subscribes to a subgraph that runs in this process."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncIterable

from plait.gateway.messages import RequestError, SubgraphRequest
from plait.gateway.streams.upstream.base import Events, as_event
from plait.gateway.subgraphs.local import LocalSubgraph
from plait.gateway.subgraphs.target import timed_out


async def in_process_events(subgraph: LocalSubgraph, outgoing: SubgraphRequest) -> Events:
    timeout = asyncio.timeout(subgraph.timeout)
    try:
        async with timeout:
            result = await subgraph.call(outgoing)
        if not isinstance(result, AsyncIterable):
            yield await as_event(result, is_fatal=True)
            return
        try:
            async for response in result:
                yield await as_event(response)
        finally:
            if close := getattr(result, "aclose", None):
                async with asyncio.timeout(subgraph.timeout):
                    await close()
    except RequestError:
        raise
    except Exception:
        if timeout.expired():
            raise timed_out(subgraph.name, subgraph.timeout) from None
        raise subgraph.failure(outgoing) from None

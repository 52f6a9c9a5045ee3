"""Subscribes to a subgraph that runs in this process."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import AsyncIterable

from executor import FetchError
from gateway.codec import copy_json
from gateway.messages import InProcessSubgraph, RequestError, SubgraphRequest
from gateway.streams.upstream.connection import Events, as_event
from gateway.subgraphs.client import SubgraphClient
from gateway.subgraphs.remote import timed_out

log = logging.getLogger("plait")


async def in_process_events(
    client: SubgraphClient, subgraph: InProcessSubgraph, outgoing: SubgraphRequest
) -> Events:
    outgoing.variables = await copy_json(outgoing.variables)
    timeout = asyncio.timeout(client.settings.timeout)
    try:
        async with timeout:
            result = await subgraph(outgoing)
        if not isinstance(result, AsyncIterable):
            yield await as_event(result, is_fatal=True)
            return
        try:
            async for response in result:
                yield await as_event(response)
        finally:
            if close := getattr(result, "aclose", None):
                async with asyncio.timeout(client.settings.timeout):
                    await close()
    except RequestError:
        raise
    except Exception:
        if timeout.expired():
            raise timed_out(client.name, client.settings.timeout) from None
        log.exception("An in-process subgraph raised", extra={"request_id": outgoing.request.id})
        raise FetchError(f'Subgraph "{client.name}" failed.', "SUBREQUEST_FAILED") from None

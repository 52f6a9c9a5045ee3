"""A local subgraph is an async function in the gateway's own process."""

from __future__ import annotations

import asyncio
import logging
from time import monotonic
from typing import Any

from plait.executor import FetchError
from plait.executor.codec import as_stored, as_text, encode
from plait.gateway.messages import InProcessSubgraph, RequestError, SubgraphRequest
from plait.gateway.subgraphs.target import HttpReply, PreparedFetch, past_deadline, timed_out
from plait.gateway.uploads.placeholders import files_of, find_places

log = logging.getLogger("plait")


class LocalSubgraph:
    """A local subgraph calls a function. Values pass as JSON, so neither side can change the other's."""

    def __init__(self, name: str, function: InProcessSubgraph, timeout: float) -> None:
        self.name = name
        self.timeout = timeout
        self._function = function

    async def send(self, fetch: PreparedFetch) -> HttpReply:
        expires = monotonic() + self.timeout
        timeout = asyncio.timeout(min(fetch.deadline, expires) - monotonic())
        try:
            async with timeout:
                return HttpReply(200, (), await encode(await self.call(fetch.outgoing)))
        except RequestError:
            raise
        except Exception as error:
            if not timeout.expired():
                raise self.failure(fetch.outgoing) from error
            raise (
                past_deadline() if fetch.deadline < expires else timed_out(self.name, self.timeout)
            ) from None

    async def call(self, outgoing: SubgraphRequest) -> Any:
        outgoing.variables = as_text(await encode(as_stored(outgoing)))
        if files := files_of(outgoing.request):
            for place in find_places(outgoing.variables, files):
                place.container[place.key] = place.file.reopened()
        return await self._function(outgoing)

    def failure(self, outgoing: SubgraphRequest) -> FetchError:
        """Logs the exception that is being handled, and returns an error that shows the client none of it."""
        log.exception("An in-process subgraph raised", extra={"request_id": outgoing.request.id})
        return FetchError(f'Subgraph "{self.name}" failed.', "SUBREQUEST_FAILED")

"""A subgraph client asks one subgraph on behalf of a request. Every fetch passes the same layers:

request headers → hook → telemetry → target → hook → response headers → status and masking
"""

from __future__ import annotations

import logging
from collections.abc import Collection
from functools import partial
from typing import Any

from msgspec import Raw

from plait.executor import Fetch, FetchError
from plait.executor.codec import as_stored
from plait.executor.offload import offload
from plait.gateway.config.subgraphs import SubgraphSettings
from plait.gateway.hooks import Hooks, call_hook
from plait.gateway.messages import Request, SubgraphRequest, SubgraphResponse
from plait.gateway.subgraphs.header_rules import HeaderFilter, add_response_headers, claim_headers
from plait.gateway.subgraphs.remote import CIRCUIT_OPEN
from plait.gateway.subgraphs.renames import TypeRenames
from plait.gateway.subgraphs.replies import as_graphql_response, as_raw_response, decode_body
from plait.gateway.subgraphs.target import HttpReply, PreparedFetch, Target
from plait.gateway.telemetry import Observer

log = logging.getLogger("plait")


class SubgraphClient:
    """A subgraph client applies a subgraph's settings and the hooks around its `target`.

    The `reserved` headers may be filled only from claims, and are never taken from the client.
    Fetches go to `layered`, if it is given, which stands before the target.
    """

    def __init__(
        self,
        name: str,
        target: Target,
        settings: SubgraphSettings,
        reserved: Collection[str],
        hooks: Hooks,
        observer: Observer | None,
        layered: Target | None = None,
        renames: TypeRenames | None = None,
    ) -> None:
        self.name = name
        self.target = target
        self._layered = layered or target
        self.settings = settings
        self.renames = renames
        self._hooks = hooks
        self._observer = observer
        self._outgoing = HeaderFilter(settings.request_headers, reserved)
        self._incoming = HeaderFilter(settings.response_headers, to_client=True)

    async def fetch(self, fetch: Fetch, request: Request, deadline: float) -> Any:
        """Returns the response for the executor. Raises `FetchError`, or `RequestError` if a hook refuses."""
        outgoing = await self.prepare(fetch, request)
        prepared = PreparedFetch(outgoing, fetch.operation, deadline, tuple(outgoing.headers.items()))
        try:
            if self._observer:
                return await self._observer.fetch(outgoing, partial(self._send, prepared))
            return await self._send(prepared)
        except FetchError as error:
            # A mutation may have run although no reply came, so no other subgraph may run it.
            error.is_outage &= self.settings.failover and fetch.operation != "mutation"
            if error.code != CIRCUIT_OPEN:
                log_failure(error, outgoing)
            raise

    async def prepare(self, fetch: Fetch, request: Request) -> SubgraphRequest:
        """Returns the request as it is to be sent, after the header rules and the hook."""
        headers = self._outgoing.apply(request.headers)
        if request.claims and (from_claims := self.settings.request_headers.from_claims):
            headers.update(claim_headers(from_claims, request.claims))
        if self.renames:
            fetch = await self.renames.to_server(fetch)
        variables = as_stored(fetch)
        outgoing = SubgraphRequest(self.name, fetch.query, variables, headers, request, fetch.operation_name)
        if self._hooks.on_subgraph_request:
            await call_hook(request, self._hooks.on_subgraph_request, outgoing)
            if outgoing.query != fetch.query and outgoing.operation_name == fetch.operation_name:
                outgoing.operation_name = None  # The hook's own query may have another name, or none.
        return outgoing

    async def receive(self, outgoing: SubgraphRequest, reply: HttpReply) -> Any:
        """Returns the GraphQL response in a reply, after the hook, the header rules and masking."""
        raw = as_raw_response(reply.body)
        body, status = Raw(reply.body) if raw else await decode_body(reply.body), reply.status
        if self._hooks.on_subgraph_response or self._incoming.is_active:
            response = await self._run_response_rules(SubgraphResponse(outgoing, body, status, reply.headers))
            body, status = as_stored(response), response.status
        if type(body) is Raw and 200 <= status < 300:
            body = raw  # No hook has read the body, so it is as the subgraph sent it.
        else:
            masks = self.settings.mask_errors
            body = await offload(len(reply.body), as_graphql_response, self.name, reply, status, body, masks)
        return await self.renames.to_graph(outgoing.query, body) if self.renames else body

    async def _send(self, prepared: PreparedFetch) -> Any:
        return await self.receive(prepared.outgoing, await self._layered.send(prepared))

    async def _run_response_rules(self, response: SubgraphResponse) -> SubgraphResponse:
        request = response.request.request
        if self._hooks.on_subgraph_response:
            await call_hook(request, self._hooks.on_subgraph_response, response)
        if self._incoming.is_active:
            add_response_headers(request.response_headers, self._incoming.apply(response.headers))
        return response


def log_failure(error: FetchError, outgoing: SubgraphRequest) -> None:
    cause = f" ({error.__cause__})" if error.__cause__ else ""
    log.warning(
        "%s%s", error, cause, extra={"request_id": outgoing.request.id, "subgraph": outgoing.subgraph}
    )

"""Asks one subgraph on a client's behalf: header rules and hooks around a remote or in-process call."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Awaitable, Collection, Hashable
from contextlib import suppress
from functools import partial
from time import monotonic
from typing import Any

from executor import Fetch, FetchError
from executor.replies import check_reply
from executor.transport import MALFORMED_RESPONSE, Arrival
from gateway.codec import copy_json, decode, dumps_plain, encode, loads
from gateway.config.subgraphs import SubgraphSettings
from gateway.hooks import Hooks, call_hook
from gateway.messages import (
    Headers,
    InProcessSubgraph,
    JsonObject,
    Request,
    RequestError,
    SubgraphRequest,
    SubgraphResponse,
)
from gateway.subgraphs.connections import HttpReply, Outcome
from gateway.subgraphs.flights import Flight, past_deadline
from gateway.subgraphs.headers import HeaderFilter, add_response_headers, claim_headers
from gateway.subgraphs.mutations import LAST_MUTATION
from gateway.subgraphs.remote import CIRCUIT_OPEN, HTTP_ERROR, UNAVAILABLE, RemoteSubgraph, timed_out
from gateway.telemetry import Observer

log = logging.getLogger("plait")

_MASK_IN_THREAD_FROM = 256_000


class SubgraphClient:
    """`reserved` holds the headers that only claims may fill."""

    def __init__(
        self,
        name: str,
        target: RemoteSubgraph | InProcessSubgraph,
        settings: SubgraphSettings,
        reserved: Collection[str],
        hooks: Hooks,
        observer: Observer | None,
    ) -> None:
        self.name = name
        self.target = target
        self.settings = settings
        self._hooks = hooks
        self._observer = observer
        self._outgoing = HeaderFilter(settings.request_headers, reserved)
        self._incoming = HeaderFilter(settings.response_headers, to_client=True)
        self._has_headers = self._outgoing.is_active or bool(settings.request_headers.from_claims)
        self._reads_headers = self._incoming.is_active or hooks.on_subgraph_response is not None
        # With nothing to await before or after it, a fetch needs no task.
        has_extras = hooks.on_subgraph_request or self._reads_headers or observer
        self._plain_remote = target if isinstance(target, RemoteSubgraph) and not has_extras else None

    def fetch(self, fetch: Fetch, request: Request, deadline: float) -> Awaitable[Any]:
        """The executor's `Transport`. Raises `FetchError`, or `RequestError` if a hook refuses."""
        remote = self._plain_remote
        body = remote and dumps_plain(_parameters(fetch))
        if not remote or not body:
            return self._fetch_with_extras(fetch, request, deadline)
        headers = self._headers(request) if self._has_headers else None
        key = self._key(fetch, body, _identity(headers))
        try:
            flight = remote.flights.joinable.get(key) or remote.start(
                body, headers, key, is_mutation=fetch.operation == "mutation"
            )
        except FetchError as error:
            self._note_failure(error, fetch, request)
            raise
        return flight.wait(partial(self._read_outcome, fetch, request), deadline)

    async def prepare(self, fetch: Fetch, request: Request) -> SubgraphRequest:
        """The request as it is to be sent, after the header rules and the hook."""
        outgoing = SubgraphRequest(
            self.name, fetch.query, fetch.variables, self._headers(request), request, fetch.operation_name
        )
        if self._hooks.on_subgraph_request:
            await call_hook(request, self._hooks.on_subgraph_request, outgoing)
            if outgoing.query != fetch.query and outgoing.operation_name == fetch.operation_name:
                outgoing.operation_name = None  # The hook's own query may have another name, or none.
        return outgoing

    async def receive(self, outgoing: SubgraphRequest, reply: HttpReply) -> Any:
        """The GraphQL response in a reply, after the hook, the header rules and masking."""
        request = outgoing.request
        response = SubgraphResponse(outgoing, None, reply.status, reply.headers)
        with suppress(ValueError):
            response.body = await decode(reply.body)
        if self._hooks.on_subgraph_response:
            await call_hook(request, self._hooks.on_subgraph_response, response)
        if self._incoming.is_active:
            add_response_headers(request.response_headers, self._incoming.apply(response.headers))
        if self.settings.mask_errors and len(reply.body) >= _MASK_IN_THREAD_FROM:
            return await asyncio.to_thread(self._read, response.status, response.body, reply)
        return self._read(response.status, response.body, reply)

    def _read_outcome(self, fetch: Fetch, request: Request, outcome: Outcome) -> Any:
        try:
            reply = _as_reply(outcome)
            return check_reply(self.name, self._read(reply.status, _decode(reply.body), reply))
        except FetchError as error:
            self._note_failure(error, fetch, request)
            raise

    async def _fetch_with_extras(self, fetch: Fetch, request: Request, deadline: float) -> Arrival:
        outgoing = await self.prepare(fetch, request)
        # Taken before tracing adds its headers, which differ for every fetch.
        identity = _identity(outgoing.headers)
        size = 0

        async def send() -> Any:
            nonlocal size
            if isinstance(self.target, RemoteSubgraph):
                changed = Fetch(
                    self.name, outgoing.query, outgoing.variables, fetch.operation, outgoing.operation_name
                )
                reply = await self._post(self.target, changed, outgoing.headers, identity, deadline)
            else:
                reply = await self._call(self.target, outgoing, deadline)
            size = len(reply.body)
            return check_reply(self.name, await self.receive(outgoing, reply))

        try:
            response = await (self._observer.fetch(outgoing, send) if self._observer else send())
        except FetchError as error:
            self._note_failure(error, fetch, request)
            raise
        return Arrival(size, lambda: response)

    async def _post(
        self, remote: RemoteSubgraph, fetch: Fetch, headers: Headers, identity: Hashable, deadline: float
    ) -> HttpReply:
        body = await encode(_parameters(fetch))
        key = self._key(fetch, body, identity)
        if flight := remote.flights.joinable.get(key):
            reply = await _reply_of(flight, deadline)
            # A cookie is meant for one client, so whoever joined asks again for itself.
            if not (self._reads_headers and "set-cookie" in reply.headers):
                return reply
            key = None
        flight = remote.start(body, headers, key, is_mutation=fetch.operation == "mutation")
        return await _reply_of(flight, deadline)

    def _key(self, fetch: Fetch, body: bytes, identity: Hashable) -> Hashable:
        """The key under which equal fetches are shared, if they may be."""
        if fetch.operation == "mutation" or not self.settings.deduplicate:
            return None
        # A fetch that began before the last mutation may be out of date.
        return body, identity, LAST_MUTATION.mark[0]

    def _note_failure(self, error: FetchError, fetch: Fetch, request: Request) -> None:
        # A mutation may have run although no reply came, so no other subgraph may run it.
        error.is_outage &= self.settings.failover and fetch.operation != "mutation"
        if error.code != CIRCUIT_OPEN:
            cause = f" ({error.__cause__})" if error.__cause__ else ""
            log.warning("%s%s", error, cause, extra={"request_id": request.id, "subgraph": self.name})

    async def _call(
        self, subgraph: InProcessSubgraph, outgoing: SubgraphRequest, deadline: float
    ) -> HttpReply:
        # Both sides change what they are given, so each gets a copy, as it would over HTTP.
        outgoing.variables = await copy_json(outgoing.variables)
        expires = monotonic() + self.settings.timeout
        timeout = asyncio.timeout(min(deadline, expires) - monotonic())
        try:
            async with timeout:
                return HttpReply(200, (), await encode(await subgraph(outgoing)))
        except RequestError:
            raise
        except Exception as error:
            if timeout.expired():
                raise (
                    past_deadline() if deadline < expires else timed_out(self.name, self.settings.timeout)
                ) from None
            log.exception("An in-process subgraph raised", extra={"request_id": outgoing.request.id})
            raise FetchError(f'Subgraph "{self.name}" failed.', "SUBREQUEST_FAILED") from error

    def _headers(self, request: Request) -> Headers:
        headers = self._outgoing.apply(request.headers)
        if request.claims:
            headers.update(claim_headers(self.settings.request_headers.from_claims, request.claims))
        return headers

    def _read(self, status: int, body: Any, reply: HttpReply) -> Any:
        has_errors = type(body) is dict and bool(body.get("errors"))
        if not 200 <= status < 300 and not (has_errors and status >= 400):
            raise self._http_error(status, reply)
        if type(body) is not dict:
            raise FetchError(f'The reply of subgraph "{self.name}" is not a JSON object.', MALFORMED_RESPONSE)
        if has_errors and self.settings.mask_errors:
            errors = body["errors"] if type(body["errors"]) is list else [body["errors"]]
            body["errors"] = [_masked(error) for error in errors]
        if status in UNAVAILABLE and not body.get("data") and (outage := _as_outage(body["errors"])):
            raise outage
        return body

    def _http_error(self, status: int, reply: HttpReply) -> FetchError:
        is_redirect = 300 <= status < 400
        remedy = (
            " It is a redirect, which Plait does not follow; its URL needs correcting." if is_redirect else ""
        )
        error = FetchError(
            f'Subgraph "{self.name}" answered with HTTP status {status}.{remedy}',
            HTTP_ERROR,
            is_outage=status >= 500,
            extensions={"status": status},
        )
        if is_redirect:
            # For the log alone: clients are shown no URL.
            error.__cause__ = ValueError(f"try {reply.headers.get('location', '').partition('?')[0]}")
        return error


async def _reply_of(flight: Flight, deadline: float) -> HttpReply:
    reply: HttpReply = (await flight.wait(_as_reply, deadline)).read()
    return reply


def _parameters(fetch: Fetch) -> JsonObject:
    named = {"operationName": fetch.operation_name} if fetch.operation_name else {}
    return {"query": fetch.query, "variables": fetch.variables, **named}


def _as_reply(outcome: Outcome) -> HttpReply:
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


def _identity(headers: Headers | None) -> Hashable:
    return tuple(headers.items()) if headers else None


def _decode(content: bytes) -> Any:
    try:
        return loads(content)
    except ValueError:
        return None


def _as_outage(errors: Any) -> FetchError | None:
    """A proxy may word its 503 as a GraphQL error, which must not keep other subgraphs from being asked."""
    match errors:
        case [{"message": str(message)} as error]:
            extensions = error["extensions"] if type(error.get("extensions")) is dict else {}
            code = extensions.get("code")
            return FetchError(message, code if type(code) is str else HTTP_ERROR, extensions=extensions)
    return None


def _masked(error: Any) -> dict[str, Any]:
    return {"message": "Subgraph error.", "path": error.get("path") if type(error) is dict else None}

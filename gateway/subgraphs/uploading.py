"""An uploading subgraph is a remote one that is also sent the files that its fetches use."""

from __future__ import annotations

import asyncio
from time import monotonic

from plait.executor.codec import as_stored, dumps, loads
from plait.executor.transport import malformed
from plait.gateway.messages import SubgraphRequest
from plait.gateway.network.destinations import destination
from plait.gateway.network.sessions import (
    NETWORK_ERRORS,
    OversizedReplyError,
    client_session,
    outgoing_headers,
    read_body,
)
from plait.gateway.subgraphs.layers import parameters_of
from plait.gateway.subgraphs.remote import RemoteSubgraph
from plait.gateway.subgraphs.target import HttpReply, PreparedFetch, past_deadline, timed_out
from plait.gateway.uploads.form_writer import OutgoingForm
from plait.gateway.uploads.placeholders import files_of, find_places
from plait.gateway.uploads.spool import Upload

_OWN_HEADERS = {
    "accept": "application/graphql-response+json, application/json",
    "accept-encoding": "gzip, deflate",
    # Servers that guard against CSRF refuse a form without it.
    "apollo-require-preflight": "true",
}


class UploadingSubgraph(RemoteSubgraph):
    """An uploading subgraph streams a fetch with files from disk, on a connection of its own.

    Such a fetch is never shared, retried or cached. A slow upload is no sign of an outage, so it is also left
    out of the circuit breaker.
    """

    async def send(self, fetch: PreparedFetch) -> HttpReply:
        files = files_of(fetch.outgoing.request)
        if not (files and (form := await asyncio.to_thread(_as_form, fetch.outgoing, files))):
            return await super().send(fetch)
        seconds_left = fetch.deadline - monotonic()
        timeout = asyncio.timeout(min(seconds_left, self._settings.timeout))
        try:
            async with timeout:
                return await self._post_form(form, fetch.outgoing)
        except OversizedReplyError:
            limit = self._settings.max_response_size
            raise malformed(
                self.name, f"is over {limit} bytes (max_response_size)", is_outage=False
            ) from None
        except NETWORK_ERRORS as error:
            if not timeout.expired():
                raise self._unreachable() from error
            is_late = seconds_left < self._settings.timeout
            raise (past_deadline() if is_late else timed_out(self.name, self._settings.timeout)) from None

    async def _post_form(self, form: OutgoingForm, outgoing: SubgraphRequest) -> HttpReply:
        url, proxy, socket_path = destination(self.url, self._settings.proxy)
        own = {**_OWN_HEADERS, "content-type": form.content_type, "content-length": str(form.size)}
        headers = outgoing_headers(url, outgoing.headers, own)
        async with (
            client_session(self.tls, proxy, socket_path) as session,
            session.post(
                url.with_user(None), data=form.chunks(), headers=headers, allow_redirects=False
            ) as reply,
        ):
            body = await read_body(reply.content, self._settings.max_response_size)
        fields = [field for field in reply.raw_headers if field[0].lower() != b"cache-control"]
        return HttpReply(reply.status, [*fields, (b"cache-control", b"no-store")], body)


def _as_form(outgoing: SubgraphRequest, files: dict[str, Upload]) -> OutgoingForm | None:
    """Returns the form to send, or None if the fetch uses none of the request's files."""
    variables = loads(dumps(as_stored(outgoing)))  # The form changes them, so it gets a copy.
    if not (places := find_places(variables, files)):
        return None
    return OutgoingForm(parameters_of(outgoing, variables), places)

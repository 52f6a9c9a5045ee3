"""A remote subgraph is one that is asked over HTTP, with a time-out, retries and a circuit breaker."""

from __future__ import annotations

import asyncio
from collections.abc import Hashable
from email.utils import mktime_tz, parsedate_tz
from functools import partial
from random import uniform
from time import monotonic, time

from msgspec import Raw

from plait.executor import FetchError
from plait.executor.codec import as_stored, dumps, encode
from plait.executor.transport import malformed
from plait.gateway.config.subgraphs import SubgraphSettings
from plait.gateway.messages import SubgraphRequest
from plait.gateway.network.sessions import OversizedReplyError, load_tls
from plait.gateway.subgraphs.dedupe import SharedFetch, SharedFetches
from plait.gateway.subgraphs.health import Breaker, RetryBudget
from plait.gateway.subgraphs.http11 import NoReplyError, Outcome
from plait.gateway.subgraphs.mutations import LAST_MUTATION
from plait.gateway.subgraphs.pool import ConnectionPool
from plait.gateway.subgraphs.target import HTTP_ERROR, UNAVAILABLE, HttpReply, PreparedFetch, timed_out

CIRCUIT_OPEN = "SUBREQUEST_CIRCUIT_OPEN"
_FIRST_BACKOFF = 0.05
# A client is better served by an error, or by another subgraph, than by a longer wait for a retry.
_LONGEST_PAUSE = 5.0


class RemoteSubgraph:
    """A remote subgraph holds the connections to one URL, and outlasts a reload that keeps the URL.

    If the gateway `reads_headers` of replies, one that sets a cookie is not shared between requests.
    """

    def __init__(self, name: str, url: str, settings: SubgraphSettings, reads_headers: bool) -> None:
        self.name = name
        self.url = url
        self.tls = load_tls(settings.tls, f'subgraph "{name}"')
        self._settings = settings
        self._reads_headers = reads_headers
        self._pool = ConnectionPool(url, settings, self.tls)
        self._breaker = Breaker(name, settings.circuit_breaker)
        self._retries = RetryBudget()
        self._fetches = SharedFetches(settings.timeout, self._timed_out)

    async def send(self, fetch: PreparedFetch) -> HttpReply:
        """Joins an equal fetch that is under way, or else starts one."""
        outgoing, is_mutation = fetch.outgoing, fetch.operation == "mutation"
        variables = as_stored(outgoing)
        body = _request_body(outgoing, variables if type(variables) is Raw else await encode(variables))
        # A fetch that began before the last mutation may be out of date.
        may_share = self._settings.deduplicate and not is_mutation
        key = (body, fetch.identity, LAST_MUTATION.mark[0]) if may_share else None
        if shared := self._fetches.joinable.get(key):
            reply = await shared.reply(fetch.deadline)
            # A cookie is meant for one client, so whoever joined asks again for itself.
            if not (self._reads_headers and "set-cookie" in reply.headers):
                return reply
            key = None
        request = self._pool.request(body, outgoing.headers)
        return await self._start(request, key, is_mutation).reply(fetch.deadline)

    async def close(self) -> None:
        self._fetches.close(self._unreachable())
        await self._pool.close()

    def _start(self, request: bytes, key: Hashable, is_mutation: bool) -> SharedFetch:
        """Sends at once on an idle connection. Only waiting, connecting and retrying need a task."""
        if self._breaker.is_open and not self._breaker.lets_probe():
            message = f'Subgraph "{self.name}" keeps failing, so it is left alone for a moment.'
            raise FetchError(message, CIRCUIT_OPEN)
        self._retries.earn()
        shared = self._fetches.add(key)

        def receive(outcome: Outcome | None) -> None:
            if type(outcome) is HttpReply and outcome.status not in UNAVAILABLE:
                self._breaker.succeeded()
                shared.resolve(outcome)
            else:
                shared.work = asyncio.create_task(self._post(request, is_mutation, outcome, shared.expires))
                shared.work.add_done_callback(partial(_resolve, shared))

        shared.work = self._pool.send_if_idle(request, receive)
        if shared.work is None:
            receive(None)
        return shared

    async def _post(
        self, request: bytes, is_mutation: bool, first: Outcome | None, expires: float
    ) -> HttpReply:
        """Tries until there is a reply or no retry is left. `first` is the outcome of a try that was made."""
        attempt, outcome = 0, first or await self._pool.send(request)
        while True:
            if isinstance(outcome, NoReplyError) and outcome.is_stale and not is_mutation:
                outcome = await self._pool.send(request, fresh=True)
            if isinstance(outcome, OversizedReplyError):
                limit = self._settings.max_response_size
                raise malformed(self.name, f"is over {limit} bytes (max_response_size)", is_outage=False)
            if isinstance(outcome, HttpReply) and outcome.status not in UNAVAILABLE:
                self._breaker.succeeded()
                return outcome
            pause = max(_FIRST_BACKOFF * 2**attempt * uniform(0.5, 1), asked := _retry_after(outcome))
            is_in_time = asked <= _LONGEST_PAUSE and monotonic() + pause < expires
            if is_mutation or attempt == self._settings.retries or not (is_in_time and self._retries.spend()):
                return self._give_up(outcome)
            await asyncio.sleep(pause)
            attempt, outcome = attempt + 1, await self._pool.send(request)

    def _give_up(self, last: Outcome) -> HttpReply:
        self._breaker.failed()
        if isinstance(last, Exception):
            raise self._unreachable() from last
        return last

    def _timed_out(self) -> FetchError:
        self._breaker.failed()
        return timed_out(self.name, self._settings.timeout)

    def _unreachable(self) -> FetchError:
        return FetchError(f'Subgraph "{self.name}" could not be reached.', HTTP_ERROR)


def _request_body(outgoing: SubgraphRequest, variables: Raw | bytes) -> bytes:
    name = b',"operationName":%b' % dumps(outgoing.operation_name) if outgoing.operation_name else b""
    return b'{"query":%b,"variables":%b%b}' % (dumps(outgoing.query), variables, name)


def _retry_after(outcome: Outcome) -> float:
    """Returns the seconds that a reply's `Retry-After` asks for, which it may give as a number or a date."""
    text = outcome.headers.get("retry-after", "") if isinstance(outcome, HttpReply) else ""
    try:
        return mktime_tz(date) - time() if (date := parsedate_tz(text)) else float(text)
    except (ValueError, OverflowError):
        return 0


def _resolve(shared: SharedFetch, task: asyncio.Task[HttpReply]) -> None:
    if not task.cancelled():
        error = task.exception()
        shared.resolve(error if isinstance(error, Exception) else task.result())

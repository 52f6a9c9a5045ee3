"""This module keeps what replicas share in Redis. Requests are still answered while Redis is down."""

from __future__ import annotations

import asyncio
import logging
import math
from contextlib import AsyncExitStack
from typing import Any

from redis.asyncio import BlockingConnectionPool, Redis
from redis.asyncio.connection import parse_url
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

from plait.gateway.config import access
from plait.gateway.files import InputError

log = logging.getLogger("plait")

# Entries outlive releases. A change to what a key holds takes a new version, and the old is still read.
_FORMAT = "v1"
_CONNECTIONS = 16
_PROBE_INTERVAL = 1.0
# Other applications often share the URL, so its options must not change how values are encoded.
_ENCODING = {"decode_responses": False, "encoding": "utf-8", "encoding_errors": "strict"}
# Both commands run as one script, so that no counter is ever left without an expiry.
_COUNT = """
local count = redis.call('INCR', KEYS[1])
if redis.call('PTTL', KEYS[1]) < 0 then redis.call('PEXPIRE', KEYS[1], ARGV[1]) end
return {count, redis.call('PTTL', KEYS[1])}
"""
# An amount that does not fit is taken back, so that a smaller one may still pass.
_SPEND = """
local total = redis.call('INCRBY', KEYS[1], ARGV[2])
if total > tonumber(ARGV[3]) then redis.call('DECRBY', KEYS[1], ARGV[2]) end
if redis.call('PTTL', KEYS[1]) < 0 then redis.call('PEXPIRE', KEYS[1], ARGV[1]) end
return {total, redis.call('PTTL', KEYS[1])}
"""


class SharedStore:
    """This is the client of the Redis that replicas share.

    After one failure it sends no more commands, until a probe in the background succeeds.
    """

    def __init__(self, settings: access.Redis) -> None:
        self._prefix = f"{settings.prefix}:{_FORMAT}"
        self._timeout = settings.timeout
        self._ttl = _milliseconds(settings.persisted_query_ttl)
        self._probing: asyncio.Task[None] | None = None
        self._settings = settings
        self._redis = _client(settings)

    async def get_query(self, digest: str) -> bytes | None:
        text: bytes | None = await self._send("GETEX", f"{self._prefix}:apq:{digest}", "PX", self._ttl)
        return text

    async def put_query(self, digest: str, text: bytes) -> None:
        await self._send("SET", f"{self._prefix}:apq:{digest}", text, "PX", self._ttl)

    async def count(self, name: str, window: float) -> tuple[int, float] | None:
        """The count with this request, and the seconds left of its window. None if Redis is down."""
        reply = await self._send("EVAL", _COUNT, 1, f"{self._prefix}:rate:{name}", _milliseconds(window))
        return (reply[0], reply[1] / 1000) if reply else None

    async def spend(self, name: str, window: float, amount: int, limit: int) -> tuple[int, float] | None:
        """Counts as `count` does, but by `amount`. The amount is kept only if the total is within `limit`."""
        key = f"{self._prefix}:cost:{name}"
        reply = await self._send("EVAL", _SPEND, 1, key, _milliseconds(window), amount, limit)
        return (reply[0], reply[1] / 1000) if reply else None

    def detach(self, closers: AsyncExitStack) -> None:
        closers.push_async_callback(self._redis.aclose)
        if self._probing:
            closers.callback(self._probing.cancel)
        self._redis, self._probing = _client(self._settings), None

    async def close(self) -> None:
        if self._probing:
            self._probing.cancel()
            await asyncio.gather(self._probing, return_exceptions=True)
            self._probing = None
        await self._redis.aclose()

    async def _send(self, *command: Any) -> Any:
        if self._probing:
            return None
        try:
            return await self._execute(*command)
        except Exception as error:
            # An option in the URL can make the client raise anything, and only once it connects.
            if not self._probing:
                reason = str(error) or "no answer within redis.timeout"
                log.warning("Redis failed (%s). Persisted queries and rate limits go on in memory.", reason)
                self._probing = asyncio.create_task(self._probe())
            return None

    async def _execute(self, *command: Any) -> Any:
        async with asyncio.timeout(self._timeout):
            return await self._redis.execute_command(*command)  # type: ignore[no-untyped-call]

    async def _probe(self) -> None:
        while True:
            await asyncio.sleep(_PROBE_INTERVAL)
            try:
                # A Redis that is full, paused or read-only still answers PING.
                await self._execute("EVAL", _COUNT, 1, f"{self._prefix}:probe", 1000)
            except Exception:
                continue
            log.info("Redis is back.")
            self._probing = None
            return


def _client(settings: access.Redis) -> Redis:
    """Returns a client that has not connected yet. Raises `InputError`."""
    try:
        # The one retry replaces a connection that was closed while it lay idle.
        options: dict[str, Any] = {"max_connections": _CONNECTIONS, "retry": Retry(NoBackoff(), 1)}
        options |= parse_url(settings.url.get_secret_value())
        options |= _ENCODING
        pool = BlockingConnectionPool(**options)
        pool.make_connection()  # type: ignore[no-untyped-call]
        return Redis.from_pool(pool)
    except Exception:
        # The original error may quote the password.
        raise InputError("redis.url: this URL cannot be read. Check its port and its options.") from None


def _milliseconds(seconds: float) -> int:
    return math.ceil(seconds * 1000)

"""This module keeps what replicas share in Redis. Requests are still answered while Redis is down."""

from __future__ import annotations

import asyncio
import logging
import math
from contextlib import AsyncExitStack
from typing import Any

from plait.gateway.access.redis_clients import CONNECTIONS, redis_client
from plait.gateway.config import access

log = logging.getLogger("plait")

# Entries outlive releases. A change to what a key holds takes a new version, and the old is still read.
_FORMAT = "v1"
_PROBE_INTERVAL = 1.0
# Finding the servers of a cluster, or a master behind sentinels, takes several commands and failed tries.
_DISCOVERY_TIMEOUTS = 20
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

    After one failure it sends no more commands, until a probe in the background succeeds. `meanwhile`
    tells the log how the gateway does without it.
    """

    def __init__(
        self, settings: access.Redis, meanwhile: str = "Persisted queries and rate limits go on in memory."
    ) -> None:
        self.prefix = f"{settings.prefix}:{_FORMAT}"
        self._timeout = settings.timeout
        self._ttl = _milliseconds(settings.persisted_query_ttl)
        self._probing: asyncio.Task[None] | None = None
        self._settings = settings
        self._meanwhile = meanwhile
        # Only the pool of a single server waits for a free connection by itself.
        self._free_connections = asyncio.Semaphore(CONNECTIONS)
        self._has_many_servers = settings.cluster or settings.sentinel is not None
        self._redis = redis_client(settings)

    async def get_query(self, digest: str) -> bytes | None:
        text: bytes | None = await self.send("GETEX", f"{self.prefix}:apq:{digest}", "PX", self._ttl)
        return text

    async def put_query(self, digest: str, text: bytes) -> None:
        await self.send("SET", f"{self.prefix}:apq:{digest}", text, "PX", self._ttl)

    async def count(self, name: str, window: float) -> tuple[int, float] | None:
        """Counts a request. Returns the total and its window's seconds left, or None if Redis is down."""
        return await self._run_counter(_COUNT, f"rate:{name}", window)

    async def spend(self, name: str, window: float, amount: int, limit: int) -> tuple[int, float] | None:
        """Counts as `count` does, but by `amount`. The amount is kept only if the total is within `limit`."""
        return await self._run_counter(_SPEND, f"cost:{name}", window, amount, limit)

    def detach(self, closers: AsyncExitStack) -> None:
        closers.push_async_callback(self._redis.aclose)
        if self._probing:
            closers.callback(self._probing.cancel)
        self._redis, self._probing = redis_client(self._settings), None
        self._free_connections = asyncio.Semaphore(CONNECTIONS)

    async def close(self) -> None:
        if self._probing:
            self._probing.cancel()
            await asyncio.gather(self._probing, return_exceptions=True)
            self._probing = None
        await self._redis.aclose()

    async def send(self, *command: Any) -> Any:
        """Returns the reply, or None if Redis is down. Keys must begin with `prefix`."""
        if self._probing:
            return None
        try:
            return await self._execute(*command)
        except Exception as error:
            # An option in the URL can make the client raise anything, and only once it connects.
            if not self._probing:
                reason = str(error) or "no answer within redis.timeout"
                log.warning("Redis failed (%s). %s", reason, self._meanwhile)
                self._probing = asyncio.create_task(self._probe())
            return None

    async def _run_counter(
        self, script: str, name: str, window: float, *more: int
    ) -> tuple[int, float] | None:
        reply = await self.send("EVAL", script, 1, f"{self.prefix}:{name}", _milliseconds(window), *more)
        return (reply[0], reply[1] / 1000) if reply else None

    async def _execute(self, *command: Any, timeouts: int = 1) -> Any:
        async with asyncio.timeout(self._timeout * timeouts):
            if not self._has_many_servers:
                return await self._redis.execute_command(*command)
            async with self._free_connections:
                return await self._redis.execute_command(*command)

    async def _probe(self) -> None:
        # A Redis that is full, paused or read-only still answers PING.
        command = ("EVAL", _COUNT, 1, f"{self.prefix}:probe", 1000)
        while True:
            await asyncio.sleep(_PROBE_INTERVAL)
            try:
                if self._has_many_servers:
                    await self._execute(*command, timeouts=_DISCOVERY_TIMEOUTS)
                await self._execute(*command)
            except Exception:
                continue
            log.info("Redis is back.")
            self._probing = None
            return


def _milliseconds(seconds: float) -> int:
    return math.ceil(seconds * 1000)

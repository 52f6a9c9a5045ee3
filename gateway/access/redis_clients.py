"""This module makes the client for one Redis server, for a cluster, or for a master that sentinels watch."""

from __future__ import annotations

from typing import Any, Protocol

from redis.asyncio import BlockingConnectionPool, Redis
from redis.asyncio.cluster import RedisCluster
from redis.asyncio.connection import parse_url
from redis.asyncio.retry import Retry
from redis.asyncio.sentinel import Sentinel
from redis.backoff import NoBackoff

from plait.gateway.config import access
from plait.gateway.config.redis import host_and_port
from plait.gateway.files import InputError

CONNECTIONS = 16
_SENTINEL_PORT = 26379
# Other applications often share the URL, so its options must not change how values are encoded.
_ENCODING = {"decode_responses": False, "encoding": "utf-8", "encoding_errors": "strict"}


class RedisClient(Protocol):
    """A Redis client sends each command to the server that holds its keys."""

    async def execute_command(self, *command: Any) -> Any: ...

    async def aclose(self) -> None: ...


def redis_client(settings: access.Redis) -> RedisClient:
    """Returns a client that has not connected yet. Raises `InputError`."""
    try:
        # The one retry replaces a connection that was closed while it lay idle.
        options: dict[str, Any] = {"max_connections": CONNECTIONS, "retry": Retry(NoBackoff(), 1)}
        options |= parse_url(settings.url.get_secret_value())
        options |= _ENCODING
        if settings.cluster:
            return RedisCluster(**_for_many_servers(options, settings.timeout))
        if settings.sentinel:
            return _WatchedMaster(settings, _for_many_servers(options, settings.timeout))
        pool = BlockingConnectionPool(**options)
        pool.make_connection()  # type: ignore[no-untyped-call]
        return Redis.from_pool(pool)
    except Exception:
        # The original error may quote the password.
        raise InputError("redis.url: this URL cannot be read. Check its port and its options.") from None


def _for_many_servers(options: dict[str, Any], timeout: float) -> dict[str, Any]:
    """Adds time-outs to the options, so that a silent server is given up in time to try the next."""
    options = {"socket_timeout": timeout, "socket_connect_timeout": timeout, **options}
    # A URL sets a connection class only if it asks for TLS.
    if options.pop("connection_class", None):
        options["ssl"] = True
    return options | {"max_connections": max(options["max_connections"], CONNECTIONS)}


class _WatchedMaster:
    """This client asks the sentinels which server is the master, whenever it connects."""

    def __init__(self, settings: access.Redis, options: dict[str, Any]) -> None:
        assert settings.sentinel
        first = options.pop("host", "localhost"), options.pop("port", _SENTINEL_PORT)
        addresses = [first, *map(host_and_port, settings.sentinel.addresses)]
        own = {name: value for name, value in options.items() if name.startswith(("socket_", "ssl", "retry"))}
        if settings.sentinel.password:
            own["password"] = settings.sentinel.password.get_secret_value()
        self._sentinels = Sentinel(addresses, sentinel_kwargs=own)
        self._master = self._sentinels.master_for(settings.sentinel.service, **options)

    async def execute_command(self, *command: Any) -> Any:
        return await self._master.execute_command(*command)

    async def aclose(self) -> None:
        for client in (self._master, *self._sentinels.sentinels):
            await client.aclose()

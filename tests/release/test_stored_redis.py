"""A replica of today and one of the release can share a Redis: both read and write the keys of format v1."""

import asyncio
import shutil
import socket
from hashlib import sha256

import pytest
from redis import Redis

from gateway import Config, Gateway, Hooks, Request

pytestmark = pytest.mark.skipif(not shutil.which("redis-server"), reason="redis-server is not installed")

QUERY = "{ name } # café"
LIMITS = [{"requests": 3, "per": "1h", **by} for by in ({}, {"header": "x-key"}, {"claim": "sub"})]


def digest(text):
    return sha256(text.encode()).hexdigest()


QUERY_KEY = f"plait:v1:apq:{digest(QUERY)}"
RATE_KEYS = [
    f"plait:v1:rate:3/3600000:address:{digest('address:127.0.0.1')}",
    f"plait:v1:rate:3/3600000:header=x-key:{digest('header:one')}",
    f"plait:v1:rate:3/3600000:claim=sub:{digest('claim:ann')}",
]


@pytest.fixture
async def redis():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = listener.getsockname()[1]
    options = ("--bind", "127.0.0.1", "--port", str(port), "--save", "")
    process = await asyncio.create_subprocess_exec("redis-server", *options, stdout=asyncio.subprocess.PIPE)
    try:
        await asyncio.wait_for(process.stdout.readuntil(b"Ready to accept"), 40)
        with Redis("127.0.0.1", port, decode_responses=True) as client:
            client.url = f"redis://127.0.0.1:{port}"
            yield client
    finally:
        process.kill()
        await process.communicate()


@pytest.fixture
async def send(redis, supergraph, in_process):
    async def on_request(request):
        request.claims = {"sub": "ann"}

    async def send(**body):
        body["extensions"] = {"persistedQuery": {"version": 1, "sha256Hash": digest(QUERY)}}
        return await gateway.execute(Request.from_json(body, {"x-key": "one"}, "127.0.0.1"))

    config = Config.model_validate({"redis": {"url": redis.url, "timeout": 30}, "rate_limits": LIMITS})
    async with Gateway(
        supergraph, config, hooks=Hooks(on_request=on_request), subgraphs=in_process
    ) as gateway:
        yield send


async def test_the_same_entries_are_written(redis, send):
    await send(query=QUERY)
    stored = {key: redis.get(key) for key in redis.scan_iter()}
    assert {QUERY_KEY: QUERY, **dict.fromkeys(RATE_KEYS, "1")}.items() <= stored.items()
    assert all(redis.ttl(key) > 0 for key in stored)


async def test_a_stored_query_is_read(redis, send):
    redis.set(QUERY_KEY, QUERY, ex=3600)
    assert (await send()).body == {"data": {"name": "City"}}


@pytest.mark.parametrize("key", RATE_KEYS, ids=["address", "header", "claim"])
async def test_a_stored_count_is_continued(redis, send, key):
    redis.set(key, 2, ex=3600)
    assert [(await send(query=QUERY)).status for _ in range(2)] == [200, 429]

"""Two gateways that share a real Redis."""

import asyncio
import logging
import signal

import pytest

from plait import Config, Gateway, InputError
from plait.gateway.access import shared_store
from support.access import HELLO, greeter, outcome, persisted, send, sha256, statuses
from support.redis import RedisServer
from support.waiting import until

QUERY = "{ hello }"
BY_HASH = {"query": None, "extensions": persisted(sha256(QUERY))}
WITH_HASH = {**BY_HASH, "query": QUERY}
MISS = (200, "PERSISTED_QUERY_NOT_FOUND")
THREE_AN_HOUR = {"requests": 3, "per": "1h", "header": "x-key"}
ONE, TWO = {"x-key": "one"}, {"x-key": "two"}


@pytest.fixture
async def redis(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(shared_store, "_PROBE_INTERVAL", 0.05)
    caplog.set_level(logging.INFO, "plait")
    server = RedisServer(tmp_path)
    try:
        await server.start()
        yield server
    finally:
        server.client.close()
        server.stop()


@pytest.fixture
def replica(redis, servers):
    async def start(*limits, **settings):
        config = {"redis": {"url": redis.url, "timeout": "10s", **settings}, "rate_limits": limits}
        return await servers.graph(greeter(), config)

    return start


async def recovery(caplog, replicas=1):
    async def is_back():
        return caplog.text.count("Redis is back") >= replicas

    await until(is_back)


async def test_a_query_registered_with_one_replica_is_known_to_the_other(replica):
    first, second, other_graph = await replica(), await replica(), await replica(prefix="staging")
    assert outcome(await send(second, **BY_HASH)) == MISS
    await send(first, **WITH_HASH)
    assert (await send(second, **BY_HASH)).body == HELLO
    assert outcome(await send(other_graph, **BY_HASH)) == MISS


async def test_replicas_count_together(replica):
    replicas = [await replica({**THREE_AN_HOUR, "requests": 25}) for _ in range(2)]
    responses = await asyncio.gather(*(send(each, headers=ONE) for each in replicas * 20))
    refused = [each for each in responses if each.status != 200]
    assert [outcome(each) for each in refused] == [(429, "REQUEST_RATE_LIMITED")] * 15
    assert all(3500 < int(each.headers["retry-after"]) <= 3600 for each in refused)
    assert await statuses(replicas[0], TWO) == [200]


async def test_a_shared_window_ends_for_every_replica(redis, replica):
    graph = await replica(THREE_AN_HOUR)
    redis.client.set(f"plait:v1:rate:3/3600000:header=x-key:{sha256('header:one')}", 3, px=1500)
    assert await statuses(graph, ONE) == [429]

    async def is_let_in():
        return await statuses(graph, ONE) == [200]

    await until(is_let_in)


async def test_the_stored_format(redis, replica):
    """Later releases must read these entries: see docs/guides/access.md."""
    graph = await replica(THREE_AN_HOUR, {"requests": 9, "per": "1m"})
    await send(graph, headers=ONE, **WITH_HASH)
    assert {key: redis.client.get(key) for key in redis.client.scan_iter()} == {
        f"plait:v1:apq:{sha256(QUERY)}": QUERY,
        f"plait:v1:rate:3/3600000:header=x-key:{sha256('header:one')}": "1",
        f"plait:v1:rate:9/60000:address:{sha256('address:127.0.0.1')}": "1",
    }
    assert all(redis.client.ttl(key) > 0 for key in redis.client.scan_iter())


async def test_an_entry_that_does_not_match_its_hash_is_a_miss(redis, replica):
    redis.client.set(f"plait:v1:apq:{sha256(QUERY)}", "mutation { wave }")
    assert outcome(await send(await replica(), **BY_HASH)) == MISS


async def test_while_redis_is_down_each_replica_goes_on_alone(redis, replica, caplog):
    first, second = await replica(THREE_AN_HOUR), await replica(THREE_AN_HOUR)
    assert await statuses(second, ONE) + await statuses(first, ONE) == [200, 200]
    redis.stop()
    assert await statuses(first, ONE, ONE) == [200, 429]
    assert (await send(first, **WITH_HASH)).body == (await send(first, **BY_HASH)).body == HELLO
    assert outcome(await send(second, **BY_HASH)) == MISS

    await redis.start()
    await recovery(caplog, replicas=2)
    assert await statuses(first, TWO, TWO) + await statuses(second, TWO, TWO) == [200, 200, 200, 429]


async def test_a_gateway_starts_without_redis(redis, replica):
    redis.stop()
    assert await statuses(await replica(THREE_AN_HOUR), *[ONE] * 4) == [200, 200, 200, 429]


async def test_a_connection_closed_while_idle_is_no_outage(redis, replica, caplog):
    graph = await replica(THREE_AN_HOUR)
    await send(graph)
    assert redis.client.client_kill_filter(_type="normal", skipme=True) == 1
    await send(graph)
    assert [redis.client.get(key) for key in redis.client.scan_iter()] == ["2"]
    assert "Redis failed" not in caplog.text


@pytest.mark.parametrize("trouble", ["frozen", "paused for writes", "full"])
async def test_a_redis_in_trouble_holds_up_one_request_only(redis, replica, caplog, trouble):
    graph = await replica({"requests": 1000, "per": "1h"}, timeout="1s")
    if trouble == "frozen":
        redis.process.send_signal(signal.SIGSTOP)
    elif trouble == "full":
        redis.client.config_set("maxmemory", 1)
    else:
        redis.client.client_pause(600_000, all=False)
    # Were each to wait for Redis, these would take a minute.
    async with asyncio.timeout(20):
        for _ in range(30):
            assert (await send(graph, **WITH_HASH)).body == HELLO
    assert caplog.text.count("Redis failed") == 1

    redis.process.send_signal(signal.SIGCONT)
    redis.client.client_unpause()
    redis.client.config_set("maxmemory", 0)
    await recovery(caplog)


@pytest.mark.parametrize(
    "options",
    ["decode_responses=true", "decode_responses=true&protocol=3", "encoding=utf-16", "encoding=unheard-of"],
)
async def test_options_in_the_url_do_not_change_what_is_stored(redis, replica, caplog, options):
    first, second = [await replica(THREE_AN_HOUR, url=f"{redis.url}?{options}") for _ in range(2)]
    await send(first, **WITH_HASH)
    assert redis.client.get(f"plait:v1:apq:{sha256(QUERY)}") == QUERY
    assert (await send(second, **BY_HASH)).body == HELLO
    assert "Redis failed" not in caplog.text


@pytest.mark.parametrize("option", ["credential_provider=x", "redis_connect_func=x"])
async def test_an_option_that_fails_on_connecting_is_an_outage(redis, replica, caplog, option):
    graph = await replica(THREE_AN_HOUR, url=f"{redis.url}?{option}")
    assert (await send(graph, **WITH_HASH)).body == HELLO
    assert "Redis failed" in caplog.text


@pytest.mark.parametrize("rest", [":port", "?colour=red", "?socket_timeout=soon", "?protocol=4"])
async def test_a_broken_url_stops_the_start_without_showing_the_password(servers, rest):
    with pytest.raises(InputError, match=r"redis\.url") as refusal:
        await servers.graph(greeter(), {"redis": {"url": f"redis://:hunter2@127.0.0.1{rest}"}})
    assert "hunter2" not in str(refusal.value)


async def test_a_gateway_counts_in_redis_on_each_of_its_event_loops(redis, servers, caplog):
    graph = await servers.subgraphs(greeter())
    config = {"redis": {"url": redis.url, "timeout": "10s"}, "rate_limits": [THREE_AN_HOUR]}
    gateway = Gateway(graph.supergraph, Config.model_validate(config))
    await asyncio.to_thread(asyncio.run, gateway.execute(QUERY))
    await asyncio.to_thread(gateway.execute_sync, QUERY)
    await asyncio.to_thread(asyncio.run, gateway.execute(QUERY))
    assert redis.client.mget(redis.client.keys("*:rate:*")) == ["3"]
    assert "Redis failed" not in caplog.text
    await until(lambda: len(redis.client.client_list()) == 1)


async def test_replicas_share_a_limit_on_cost_and_a_refusal_spends_none_of_it(replica):
    first, second = [await replica({"cost": 25, "per": "1h"}) for _ in range(2)]
    waves = await asyncio.gather(*(send(graph, "mutation { wave }") for graph in [first, second] * 3))
    assert sorted(each.status for each in waves) == [200] * 2 + [429] * 4
    assert await statuses(first, {}, {}, {}) + await statuses(second, {}, {}, {}) == [200] * 5 + [429]

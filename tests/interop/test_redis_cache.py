"""Replicas that share the cache through Redis: a single server, a cluster, or one behind a sentinel."""

import asyncio
import signal
from copy import copy

import pytest

from plait.gateway.access import shared_store
from support.access import persisted, sha256
from support.caching import Shop, stock_of, stocks
from support.redis import RedisServer
from support.running import free_port
from support.waiting import until

ENTITY = {"kind": "entity", "subgraph": "stock", "type": "Product", "key": {"id": 2}}


@pytest.fixture
def start(servers, tmp_path_factory, monkeypatch):
    monkeypatch.setattr(shared_store, "_PROBE_INTERVAL", 0.05)

    async def start(*arguments):
        server = RedisServer(tmp_path_factory.mktemp("redis"), *map(str, arguments))
        await server.start()
        servers.stack.callback(server.stop)
        servers.stack.callback(server.client.close)
        return server

    return start


async def replicas(servers, redis, **config):
    shop = await Shop(servers, {"redis": {"timeout": "10s", **redis}, **config}).open()
    return shop, await servers.gateway(copy(shop.graph), shop.config)


async def is_cached(shop, query):
    before = len(shop.fetches)
    assert "errors" not in await shop.post(query)
    return len(shop.fetches) == before


async def check_all_is_shared(servers, redis):
    limit = {"requests": 1, "per": "1h", "header": "x-key"}
    shop, other = await replicas(servers, redis)
    many = range(400)
    await shop.post(stock_of(*many))
    shop.stock = 20
    assert await other.post(stock_of(*many)) == stocks(*range(10, 410))
    assert (await shop.invalidate(ENTITY))[0] == 202
    assert await other.post(stock_of(1, 2)) == stocks(11, 22)
    await other.gateway.invalidate("stock", tag="stock-1")
    assert await shop.post(stock_of(1, 2, 3)) == stocks(21, 22, 13)
    assert shop.asked[1:] == [[2], [1]]

    await shop.post("{ me }", extensions=persisted(sha256("{ me }")))
    assert await other.post(None, extensions=persisted(sha256("{ me }"))) == {"data": {"me": None}}
    limited = await replicas(servers, redis, rate_limits=[limit])
    assert ["errors" in await each.post("{ me }", headers={"x-key": "a"}) for each in limited] == [
        False,
        True,
    ]
    return shop


async def test_a_single_server(servers, start):
    redis = await start()
    await check_all_is_shared(servers, {"url": redis.url})
    keys = redis.client.keys("plait:v1:cache:*")
    assert [key for key in keys if redis.client.pttl(key) < 0] == ["plait:v1:cache:{stock}:version"]


async def test_a_cluster(servers, start):
    buses = [free_port(), free_port()]
    nodes = [await start("--cluster-enabled", "yes", "--cluster-port", bus) for bus in buses]
    for node, slots in zip(nodes, [(0, 8191), (8192, 16383)], strict=True):
        node.client.execute_command("CLUSTER", "ADDSLOTSRANGE", *slots)
    nodes[0].client.execute_command("CLUSTER", "MEET", "127.0.0.1", nodes[1].port, buses[1])
    await until(lambda: all(node.client.cluster("info")["cluster_state"] == "ok" for node in nodes))
    await check_all_is_shared(servers, {"url": nodes[0].url, "cluster": True})
    assert all(node.client.dbsize() for node in nodes)


async def test_a_sentinel_leads_to_the_master_and_to_its_successor(servers, start, tmp_path):
    master = await start("--repl-diskless-sync-delay", 0)
    successor = await start("--replicaof", "127.0.0.1", master.port)
    await until(lambda: successor.client.info()["master_link_status"] == "up")
    (tmp_path / "sentinel.conf").write_text(f"sentinel monitor main 127.0.0.1 {master.port} 1\n")
    sentinel = await start(tmp_path / "sentinel.conf", "--sentinel")
    shop = await check_all_is_shared(servers, {"url": sentinel.url, "sentinel": {"service": "main"}})
    await until(lambda: any(each["master-port"] for each in sentinel.client.sentinel_slaves("main")))
    sentinel.client.execute_command("SENTINEL", "FAILOVER", "main")
    await until(lambda: sentinel.client.sentinel_get_master_addr_by_name("main")[1] == successor.port)
    master.stop()
    await until(lambda: is_cached(shop, stock_of(1000)))


async def test_a_fetch_that_began_before_another_replica_s_invalidation_is_not_stored(servers, start):
    shop, other = await replicas(servers, {"url": (await start()).url})
    shop.gate.clear()
    early = asyncio.create_task(shop.post(stock_of(1, 2)))
    await until(lambda: shop.answered)
    shop.stock = 20
    await other.gateway.invalidate("stock", type="Product", key={"id": 2})
    shop.gate.set()
    await early
    assert await other.post(stock_of(1, 2)) == stocks(11, 22)


@pytest.mark.parametrize("kind", ["label", "version", "entry"])
async def test_lost_or_damaged_keys_bring_no_invalidated_entry_back(servers, start, kind):
    redis = await start()
    shop, _ = await replicas(servers, {"url": redis.url})
    await shop.post(stock_of(2))
    keys = redis.client.keys(f"*:{kind}*")
    redis.client.mset(dict.fromkeys(keys, "damaged")) if kind == "entry" else redis.client.delete(*keys)
    shop.stock = 20
    await shop.invalidate(ENTITY)
    assert await shop.post(stock_of(2)) == stocks(22)
    assert await is_cached(shop, stock_of(2))


async def test_a_silent_redis_is_passed_by_and_gets_its_invalidations_when_it_is_back(servers, start):
    redis = await start()
    shop, other = await replicas(servers, {"url": redis.url, "timeout": "300ms"})
    await until(lambda: is_cached(shop, stock_of(2)))
    redis.process.send_signal(signal.SIGSTOP)
    shop.stock = 20
    assert await shop.post(stock_of(2)) == stocks(22)
    assert (await shop.invalidate(ENTITY))[0] == 503
    redis.process.send_signal(signal.SIGCONT)
    await until(lambda: is_cached(shop, stock_of(1)))
    assert await other.post(stock_of(2)) == stocks(22)

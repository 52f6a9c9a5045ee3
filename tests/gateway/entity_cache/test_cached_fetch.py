"""What is fetched, what is stored, and what bridges an outage."""

import asyncio
import json

import pytest
from aiohttp import web
from prometheus_client import REGISTRY

from plait import Hooks
from support.caching import stock_of, stocks
from support.servers import subgraph
from support.waiting import until

CACHE_ALL = {"subgraph_defaults": {"cache": {"enabled": True, "ttl": "1m"}}}


async def test_only_the_missing_entities_are_asked_for(shop):
    await shop.open()
    assert await shop.post(stock_of(1, 2)) == stocks(11, 12)
    assert await shop.post(stock_of(3, 2, 4, 1)) == stocks(13, 12, 14, 11)
    assert await shop.post(stock_of(4, 3)) == stocks(14, 13)
    assert shop.asked == [[1, 2], [3, 4]]


async def test_a_field_of_a_batch_whose_entities_are_all_cached_is_left_out(shop):
    await shop.open()
    query = "query($n: Int, $id: ID!) { a: product { stock(plus: $n) } b: product(id: $id) { shipping } }"
    await shop.post(query, {"n": 5, "id": 2})
    answer = await shop.post(query, {"n": 5, "id": 3})
    assert answer == {"data": {"a": {"stock": 16}, "b": {"shipping": 2}}}
    assert shop.asked == [[1, 2], [3]]
    assert "$n" not in shop.fetches[1]["query"]


async def test_variables_their_defaults_and_required_fields_are_in_the_key(shop):
    await shop.open()
    for default, given, stock in [(1, {}, 12), (2, {}, 13), (2, {"n": 3}, 14)]:
        query = f"query($n: Int = {default}) {{ products(ids: [1]) {{ stock(plus: $n) }} }}"
        assert await shop.post(query, given) == stocks(stock)
    for shop.weight in (1, 7):
        assert await shop.post("{ product { shipping } }") == {
            "data": {"product": {"shipping": 2 * shop.weight}}
        }


async def test_a_root_fetch_is_one_entry(shop):
    await shop.open(cached="catalog")
    for _ in range(2):
        assert await shop.post("{ product { id } me }") == {"data": {"product": {"id": "1"}, "me": None}}
    assert len(shop.fetches) == 1


async def test_an_error_keeps_its_place_and_only_its_entity_is_not_stored(shop):
    await shop.open()
    await shop.post(stock_of(1))
    shop.broken = {3}
    response = await shop.gateway.execute(stock_of(1, 2, 3))
    assert response.body["data"] == stocks(11, 12, None)["data"]
    assert [error["path"] for error in response.body["errors"]] == [["products", 2, "stock"]]
    assert response.headers["cache-control"] == "no-store"
    shop.broken = set()
    assert await shop.post(stock_of(1, 2, 3)) == stocks(11, 12, 13)
    assert shop.asked == [[1], [2, 3], [3]]


@pytest.mark.parametrize(
    "body",
    [
        {"data": {"_entities": [{"stock": 0}]}, "errors": [{"message": "Somewhere."}]},
        {"data": {"_entities": [{"stock": 0}, {"stock": 0}]}},
        {"data": {"_entities": None}, "errors": [{"message": "All.", "path": ["_entities"]}]},
        {"data": {"_entities": 3}},
        {"data": None, "errors": [{"message": "Nothing.", "path": ["_entities", 0]}]},
        [],
    ],
)
async def test_a_faulty_reply_for_some_entities_gives_an_error_and_is_not_stored(shop, body):
    await shop.open({"ttl": "1m"})
    await shop.post(stock_of(1))

    async def faulty(_):
        return web.json_response(body)

    usual, shop.graph.overrides["stock"] = shop.graph.overrides["stock"], faulty
    assert (await shop.post(stock_of(1, 2)))["errors"]
    shop.graph.overrides["stock"] = usual
    assert await shop.post(stock_of(1, 2)) == stocks(11, 12)


async def test_no_step_of_a_mutation_or_a_subscription_reads_the_cache(shop):
    await shop.open()
    await shop.post("{ product { stock } }")
    shop.stock = 20
    assert await shop.post("mutation { touch(id: 1) { stock } }") == {"data": {"touch": {"stock": 21}}}
    events = [event async for event in shop.gateway.subscribe("subscription { touched { stock } }")]
    assert events == [{"data": {"touched": {"stock": 21}}}]


async def test_a_forwarded_no_cache_skips_reading_and_no_store_skips_writing(shop):
    await shop.open(config={"subgraph_defaults": {"request_headers": {"propagate": "cache-control"}}})
    await shop.post(stock_of(1), headers={"cache-control": "no-store"})
    shop.stock = 20
    assert await shop.post(stock_of(1)) == stocks(21)
    shop.stock = 30
    assert await shop.post(stock_of(1), headers={"cache-control": "no-cache"}) == stocks(31)
    assert await shop.post(stock_of(1)) == stocks(31)


async def test_a_query_that_a_hook_rewrote_beyond_splitting_is_passed_on(shop):
    async def rewrite(outgoing):
        outgoing.query = "{ ... on Query { me } }"

    await shop.open(cached="catalog", hooks=Hooks(on_subgraph_request=rewrite))
    assert [await shop.post("{ me }") for _ in range(2)] == [{"data": {"me": None}}] * 2
    assert len(shop.fetches) == 2


async def test_a_reload_serves_no_earlier_entry(shop):
    await shop.open()
    await shop.post(stock_of(1))
    shop.stock = 20
    assert await shop.gateway.reload(shop.graph.supergraph.replace("owner: String", "owner: ID"))
    assert await shop.post(stock_of(1)) == stocks(21)


async def test_memory_is_bounded_by_size(shop):
    await shop.open(config={"cache": {"size": "10KB"}})
    await shop.post(stock_of(*range(100)))
    await shop.post(stock_of(0, 99))
    assert shop.asked[1:] == [[0]]


async def test_many_misses_for_one_entry_make_one_fetch(shop):
    await shop.open()
    shop.gate.clear()
    first = asyncio.create_task(shop.post(stock_of(1, 2)))
    await until(lambda: shop.answered == 1)
    others = asyncio.gather(*(shop.post(stock_of(2, n, 1)) for n in (3, 4, 5)))
    await until(lambda: shop.answered == 4)
    shop.gate.set()
    assert [await first, *await others] == [stocks(11, 12), *(stocks(12, n, 11) for n in (13, 14, 15))]
    assert sorted(shop.asked) == [[1, 2], [3], [4], [5]]


async def test_a_request_that_waits_for_one_that_leaves_fetches_for_itself(shop):
    await shop.open()
    shop.gate.clear()
    first = asyncio.create_task(shop.gateway.execute(stock_of(1)))
    await until(lambda: shop.answered == 1)
    second = asyncio.create_task(shop.post(stock_of(1, 2)))
    await until(lambda: shop.answered == 2)
    first.cancel()
    shop.gate.set()
    assert await second == stocks(11, 12)


@pytest.mark.parametrize("outage", [500, 503, "reset"])
@pytest.mark.parametrize(("header", "cache"), [(", stale-if-error=30", {}), ("", {"stale_if_error": "30s"})])
async def test_stale_entries_bridge_an_outage_for_a_while(shop, clock, outage, header, cache):
    shop.headers["cache-control"] += header
    await shop.open(cache, config={"subgraph_defaults": {"cache": {"enabled": True, "ttl": "1h"}}})
    await shop.post(stock_of(1))
    shop.outage = outage
    clock.seconds += 89
    response = await shop.gateway.execute(stock_of(1))
    assert (response.body, response.headers["cache-control"]) == (stocks(11), "max-age=0")
    partial = await shop.post(stock_of(2, 1))
    assert partial["data"] == stocks(None, 11)["data"]
    assert [error["path"][:2] for error in partial["errors"]] == [["products", 0]]
    clock.seconds += 2
    assert (await shop.post(stock_of(1)))["data"] == stocks(None)["data"]


async def test_a_refusal_is_no_outage_and_removes_the_stale_entry(shop, clock):
    await shop.open({"stale_if_error": "1h"})
    await shop.post(stock_of(1))
    clock.seconds += 61
    for shop.outage in (403, 500):
        assert (await shop.post(stock_of(1)))["data"] == stocks(None)["data"]


async def test_a_stale_entry_is_answered_at_once_and_refreshed_once(shop, clock):
    shop.headers["cache-control"] += ", stale-while-revalidate=30"
    await shop.open()
    await shop.post(stock_of(1))
    shop.stock = 20
    clock.seconds += 61
    shop.gate.clear()
    assert [await shop.post(stock_of(1)) for _ in range(3)] == [stocks(11)] * 3
    shop.gate.set()

    async def is_fresh():
        return await shop.post(stock_of(1)) == stocks(21)

    await until(is_fresh)
    assert shop.asked == [[1], [1]]


async def test_an_outage_still_fails_over_when_some_entities_are_cached(servers):
    shared = 'type Item @key(fields: "id") { id: ID! name: String @shareable }'
    graph = await servers.graph(
        {
            "list": subgraph(
                'type Query { items(n: Int): [Item] } type Item @key(fields: "id") { id: ID! }',
                {"items": lambda _, n: [{"id": id_} for id_ in range(n)]},
            ),
            **{name: subgraph(shared, {}, {"Item": lambda _: {"name": "x"}}) for name in "ab"},
        },
        {"subgraph_defaults": {"retries": 0, **CACHE_ALL["subgraph_defaults"]}},
    )
    await graph.post("{ items(n: 1) { name } }")

    async def down(_):
        return web.Response(status=503)

    graph.overrides[graph.asked[-1]] = down
    assert await graph.post("{ items(n: 2) { name } }") == {"data": {"items": [{"name": "x"}] * 2}}


async def test_the_plan_page_shows_each_step_its_own_counts(shop):
    await shop.open(config={"dev": True})
    query = "{ a: products(ids: [1, %d]) { stock } b: product { shipping } }"
    await shop.post(query % 2)
    answer = await shop.post(query % 3, headers={"plait-explain": "true"})
    counts = {each["entities"]: each.get("cache") for each in answer["extensions"]["timings"]}
    assert counts == {
        0: None,
        2: {"hits": 1, "misses": 1, "stale": 0},
        1: {"hits": 1, "misses": 0, "stale": 0},
    }
    url = shop.graph.url.replace("graphql", "plan?run=true")
    async with shop.graph.session.post(url, json={"query": query % 4}) as page:
        assert "1 hit, 1 miss, 0 stale" in json.loads(await page.read())["html"]


async def test_metrics_count_hits_and_misses_and_cached_replies_stay_in_the_typed_tier(shop):
    def counts():
        lookups = [{"subgraph": "stock", "outcome": each} for each in ("hit", "miss")]
        values = [REGISTRY.get_sample_value("plait_cache_lookups_total", each) for each in lookups]
        values.append(REGISTRY.get_sample_value("plait_executions_total", {"tier": "fell_back"}))
        return [value or 0 for value in values]

    await shop.open(config={"telemetry": {"metrics": True}})
    before = counts()
    for _ in range(40):
        assert await shop.post(stock_of(1, 2)) == stocks(11, 12)
    assert [new - old for new, old in zip(counts(), before, strict=True)] == [78, 2, 0]

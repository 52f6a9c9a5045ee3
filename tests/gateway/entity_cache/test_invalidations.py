"""Invalidation by the route, by a reply and from Python."""

import asyncio
import json

import pytest
from aiohttp import web

from support.asgi import UvicornServers
from support.caching import KEY, Shop, stock_of, stocks
from support.running import Process
from support.servers import subgraph
from support.waiting import until

ENTITY = {"kind": "entity", "subgraph": "stock", "type": "Product", "key": {"id": 2}}
CACHE_ALL = {"subgraph_defaults": {"cache": {"enabled": True, "ttl": "1m"}}}


def tagged(tag, subgraph="stock"):
    return {"kind": "cache_tag", "subgraphs": [subgraph], "cache_tag": tag}


@pytest.mark.parametrize(
    ("invalidation", "expected"),
    [
        ({"kind": "subgraph", "subgraph": "stock"}, (21, 22)),
        ({"kind": "subgraph", "subgraph": "catalog"}, (11, 12)),
        ({"kind": "type", "subgraph": "stock", "type": "Product"}, (21, 22)),
        (ENTITY, (11, 22)),
        (tagged("stock-1"), (21, 12)),
        (tagged("second"), (11, 22)),
        (tagged("all"), (21, 22)),
        (tagged("other"), (11, 12)),
    ],
)
async def test_the_route_invalidates_what_it_names(shop, invalidation, expected):
    shop.extensions = {"apolloEntityCacheTags": [[], ["second"]], "apolloCacheTags": ["all"]}
    await shop.open()
    await shop.post(stock_of(1, 2))
    shop.stock = 20
    assert await shop.invalidate(invalidation) == (202, {"count": 1})
    assert await shop.post(stock_of(1, 2)) == stocks(*expected)


async def test_the_route_works_under_asgi():
    servers = UvicornServers()
    async with servers.stack:
        shop = await Shop(servers).open()
        await shop.post(stock_of(2))
        shop.stock = 20
        assert (await shop.invalidate(ENTITY))[0] == 202
        assert await shop.post(stock_of(2)) == stocks(22)


async def test_a_wrong_key_or_a_wrong_invalidation_changes_nothing(shop):
    await shop.open()
    await shop.post(stock_of(2))
    for key in ("", KEY + "x", "é"):
        assert (await shop.invalidate(ENTITY, key=key))[0] == 401
    changes = [{"kind": "all"}, {"subgraph": "stok"}, {"subgraph": []}, {"type": "Prod"}, {"key": {"sku": 1}}]
    for wrong in [3, None, *({**ENTITY, **change} for change in changes)]:
        assert (await shop.invalidate(ENTITY, wrong))[0] == 400
    await shop.post(stock_of(2))
    assert len(shop.fetches) == 1


@pytest.mark.parametrize(
    ("query", "variables"),
    [
        ("{ product { weight } }", {}),
        ("{ product(id: 1) { weight } }", {}),
        ("query($id: ID!) { product(id: $id) { weight } }", {"id": 1}),
        ('query($id: ID! = "1") { product(id: $id) { weight } }', {}),
    ],
)
async def test_a_root_fetch_is_invalidated_by_its_tag_and_by_the_entities_in_it(shop, query, variables):
    await shop.open(cached="catalog")
    await shop.post(query, variables)
    for arguments, fetches in [
        ({"tag": "page-2"}, 1),
        ({"tag": "page-1"}, 2),
        ({"type": "Product", "key": {"id": "1"}}, 3),
        ({"type": "Product"}, 4),
        ({"type": "Query"}, 5),
    ]:
        await shop.gateway.invalidate("catalog", **arguments)
        await shop.post(query, variables)
        assert len(shop.fetches) == fetches


async def test_the_reply_to_a_mutation_invalidates_another_subgraph_s_entries(shop):
    async def touch(_):
        extensions = {"invalidation": [{"kind": "unknown"}, ENTITY]}
        return web.json_response({"data": {"touch": {"id": "2"}}, "extensions": extensions})

    await shop.open()
    await shop.post(stock_of(1, 2))
    shop.stock, shop.graph.overrides["catalog"] = 20, touch
    assert await shop.post("mutation { touch(id: 2) { id } }") == {"data": {"touch": {"id": "2"}}}
    del shop.graph.overrides["catalog"]
    assert await shop.post(stock_of(1, 2)) == stocks(11, 22)


async def test_a_fetch_that_began_before_an_invalidation_is_neither_stored_nor_joined(shop):
    await shop.open()
    shop.gate.clear()
    early = asyncio.create_task(shop.post(stock_of(2)))
    await until(lambda: shop.answered == 1)
    shop.stock, held, shop.gate = 20, shop.gate, asyncio.Event()
    shop.gate.set()
    await shop.invalidate(ENTITY)
    assert await shop.post(stock_of(2)) == stocks(22)
    held.set()
    assert await early == stocks(12)
    assert await shop.post(stock_of(2)) == stocks(22)
    assert len(shop.fetches) == 2


@pytest.mark.parametrize(
    ("key", "refetched"),
    [
        ({"codes": ["a", "b"], "shop": None}, 1),
        ({"codes": ["a"], "shop": {"id": 1}}, 1),
        ({"codes": ["b", "a"], "shop": None}, 0),
        ({"id": "by another key"}, 2),
    ],
)
async def test_keys_may_hold_lists_and_nulls_and_a_type_may_have_several(servers, key, refetched):
    fields, keyed = "codes: [String] shop: Shop", '@key(fields: "codes shop { id }")'
    shop_type = "type Shop @shareable { id: ID }"
    items = [{"codes": ["a", "b"], "shop": None}, {"codes": ["a"], "shop": {"id": "1"}}]
    listing = f"type Query {{ items: [Item] }} type Item {keyed} {{ {fields} }} {shop_type}"
    naming = f'type Item @key(fields: "id") {keyed} {{ id: ID {fields} name: String }} {shop_type}'
    names = subgraph(naming, {}, {"Item": lambda item: {"name": "".join(item["codes"])}})
    graph = await servers.graph({"list": subgraph(listing, {"items": items}), "names": names}, CACHE_ALL)
    await graph.post("{ items { name } }")
    graph.received.clear()
    await graph.gateway.invalidate("names", type="Item", key=key)
    assert await graph.post("{ items { name } }") == {"data": {"items": [{"name": "ab"}, {"name": "a"}]}}
    assert sum(len(each.body["variables"]["representations"]) for each in graph.received) == refetched


async def test_an_interface_object_is_invalidated_under_the_name_of_its_real_type(servers):
    media = """type Query { media: [Media] } interface Media @key(fields: "id") { id: ID! }
        type Book implements Media @key(fields: "id") { id: ID! }"""
    stars = iter(range(10))
    rating = 'type Media @key(fields: "id") @interfaceObject { id: ID! stars: Int }'
    subgraphs = {
        "media": subgraph(media, {"media": [{"__typename": "Book", "id": id_} for id_ in "12"]}),
        "rating": subgraph(rating, {}, {"Media": lambda _: {"stars": next(stars)}}),
    }
    graph = await servers.graph(subgraphs, CACHE_ALL)
    await graph.post("{ media { stars } }")
    await graph.gateway.invalidate("rating", type="Book", key={"id": 2})
    assert await graph.post("{ media { stars } }") == {"data": {"media": [{"stars": 0}, {"stars": 2}]}}


async def test_an_invalidation_reaches_every_worker_without_redis(shop, servers, tmp_path):
    await shop.open()
    (tmp_path / "supergraph.graphql").write_text(shop.graph.supergraph)
    (tmp_path / "plait.yaml").write_text(json.dumps(shop.config))
    arguments = ("--supergraph", "supergraph.graphql", "--config", "plait.yaml", "--workers", "2")
    process = await Process.serve(servers, tmp_path, *arguments)

    async def both_have_fetched(times, stock):
        assert await asyncio.gather(*(process.post(stock_of(2)) for _ in range(8))) == [stocks(stock)] * 8
        return len(shop.fetches) == 2 * times

    await until(lambda: both_have_fetched(1, 12))
    shop.stock, shop.graph.url = 20, f"{process.url}/graphql"
    assert (await shop.invalidate(ENTITY))[0] == 202
    await until(lambda: both_have_fetched(2, 22))

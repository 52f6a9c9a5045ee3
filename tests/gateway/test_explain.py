"""The `plait-explain` header."""

import pytest
from aiohttp import web

from plait.gateway.demo.shop import EXAMPLE_QUERY, shop
from support.pages import DEFERRED_QUERY
from support.servers import subgraph

EXPLAIN = {"plait-explain": "true"}


@pytest.mark.parametrize(("dev", "headers"), [(False, EXPLAIN), (True, {})])
async def test_it_takes_both_dev_and_the_header(servers, dev, headers):
    graph = await servers.graph(shop(), {"dev": dev})
    assert list(await graph.post(EXAMPLE_QUERY, headers=headers)) == ["data"]


async def test_the_answer_comes_with_its_plan_and_timings(servers):
    graph = await servers.graph(shop(), {"dev": True})

    answer = await graph.post(EXAMPLE_QUERY, headers=EXPLAIN)

    plan, timings = (
        answer["extensions"]["plan"],
        {each["step"]: each for each in answer["extensions"]["timings"]},
    )
    assert sorted(node["operation"] for node in plan) == sorted(each.body["query"] for each in graph.received)
    assert all(node["fields"] for node in plan)
    entities = {each["subgraph"]: each["entities"] for each in timings.values()}
    assert entities == {"products": 0, "inventory": 3, "reviews": 3, "accounts": 2}
    for node in plan:
        for before in map(timings.get, node["depends_on"]):
            assert timings[node["id"]]["start_ms"] > before["start_ms"] + before["duration_ms"] - 0.01
    assert await graph.post(EXAMPLE_QUERY) == {"data": answer["data"]}


async def test_a_step_with_nothing_to_fetch_has_no_timing(servers):
    graph = await servers.graph(shop(), {"dev": True})
    extensions = (await graph.post('{ product(sku: "none") { inStock } }', headers=EXPLAIN))["extensions"]
    assert (len(extensions["plan"]), len(extensions["timings"])) == (2, 1)


async def test_a_failover_is_timed_under_the_step_that_it_stood_in_for(servers):
    async def down(_):
        return web.Response(status=503)

    subgraphs = {name: subgraph("type Query { a: Int @shareable }", {"a": 1}) for name in ("x", "y")}
    graph = await servers.graph(subgraphs, {"dev": True})
    graph.overrides["x"] = down

    answer = await graph.post("{ a }", headers=EXPLAIN)

    assert answer["data"] == {"a": 1}
    assert [
        (each["step"], each["subgraph"], each["failover"], len(each["errors"]))
        for each in answer["extensions"]["timings"]
    ] == [(0, "x", False, 1), (0, "y", True, 0)]


async def test_a_deferred_operation_is_explained_in_one_piece(servers):
    graph = await servers.graph(shop(), {"dev": True})
    accept = {"accept": "multipart/mixed;deferSpec=20220824, application/json"}

    answer = await graph.post(DEFERRED_QUERY, headers=EXPLAIN | accept)

    assert answer["data"]["products"][0] == {"name": "Kettle", "inStock": True}
    assert [node["deferred"] for node in answer["extensions"]["plan"]] == [[], ["later"]]

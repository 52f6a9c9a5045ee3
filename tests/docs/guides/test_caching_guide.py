"""The examples of docs/guides/caching.md do what the page says."""

import ast
import json

import pytest
from aiohttp import web

from support.caching import KEY, TAGGED
from support.guides import Section, shell
from support.servers import subgraph

PAGE = "caching.md"
INVALIDATION = Section(PAGE, "Invalidation")
PRODUCT = "{ featured { name } }"


@pytest.fixture
async def graph(servers):
    """The graph has the opening's config, and has cached the product's name."""
    tag = Section(PAGE, "Tags").text.split("`@cacheTag")[1].partition("`")[0]
    subgraphs = {
        "reviews": subgraph(
            'type Query { featured: Product } type Product @key(fields: "id") { id: ID! }',
            {"featured": {"id": "42"}},
        ),
        "products": subgraph(
            TAGGED + f'type Product @key(fields: "id") @cacheTag{tag} {{ id: ID! name: String }}',
            entities={"Product": lambda _: {"name": "Cup"}},
        ),
        "inventory": subgraph("type Query { stock: Stock } type Stock { n: Int }", {"stock": {"n": 3}}),
    }
    config = {**Section(PAGE).config(), "cache": {"invalidation": {"key": KEY}}}
    graph = await servers.graph(subgraphs, config)
    assert [await fetches_the_product(graph) for _ in range(2)] == [True, False]
    return graph


async def fetches_the_product(graph):
    graph.received.clear()
    assert await graph.post(PRODUCT) == {"data": {"featured": {"name": "Cup"}}}
    return "products" in graph.asked


async def test_the_opening_gives_stock_a_shorter_life(graph):
    for query, lifetimes in [("{ stock { n } }", range(6)), (PRODUCT, range(6, 61))]:
        async with graph.session.post(graph.url, json={"query": query}) as response:
            assert int(response.headers["cache-control"].partition("max-age=")[2]) in lifetimes


@pytest.mark.parametrize("invalidation", INVALIDATION.json(), ids=lambda each: each["kind"])
async def test_a_subgraph_can_send_each_invalidation(graph, invalidation):
    async def reply(_):
        return web.json_response({"data": {"stock": None}, "extensions": {"invalidation": [invalidation]}})

    graph.overrides["inventory"] = reply
    await graph.post("{ stock { n } }")

    assert await fetches_the_product(graph)


@pytest.mark.parametrize("line", INVALIDATION.block("python").splitlines())
async def test_each_python_call_invalidates(graph, line):
    await eval(compile(line, PAGE, "eval", ast.PyCF_ALLOW_TOP_LEVEL_AWAIT), {"gateway": graph.gateway})

    assert await fetches_the_product(graph)


async def test_curl_invalidates(servers, graph, tmp_path):
    output = await shell(servers, INVALIDATION.block("sh"), tmp_path, graph.url, INVALIDATION_KEY=KEY)

    assert json.loads(output) == {"count": 1}
    assert await fetches_the_product(graph)

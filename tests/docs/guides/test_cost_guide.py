"""The examples of docs/guides/cost.md do what the page says."""

import re

from plait import Hooks
from support.access import outcome, send
from support.graphs import LINK
from support.guides import Section
from support.servers import subgraph

PAGE = "cost.md"
ESTIMATE = Section(PAGE, "The estimate")


def books():
    link = LINK.replace('"@key",', '"@key", "@cost", "@listSize",')
    return {"books": subgraph(link + ESTIMATE.block("graphql"), {"books": []})}


def costing(cost):
    return f"{{ books(first: {cost}) {{ title }} }}"


async def test_the_query_costs_what_the_page_works_out(servers):
    async def on_response(request, response):
        response.body = {"cost": request.cost}

    graph = await servers.graph(books(), Section(PAGE).config(), hooks=Hooks(on_response=on_response))

    assert await graph.post(ESTIMATE.query()) == {"cost": int(re.search(r"\) = (\d+)", ESTIMATE.text)[1])}


async def test_the_opening_refuses_what_costs_more_than_its_limit(servers):
    graph = await servers.graph(books(), Section(PAGE).config())

    assert await graph.post(costing(1000)) == {"data": {"books": []}}
    assert (await graph.post(costing(1001)))["errors"][0]["extensions"] == {
        "code": "COST_ESTIMATED_TOO_EXPENSIVE",
        "cost.estimated": 1001,
        "cost.max": 1000,
    }
    assert graph.asked == ["books"]


async def test_a_cheaper_operation_passes_after_a_refusal(servers):
    graph = await servers.graph(books(), Section(PAGE, "A rate limit on cost").config())

    outcomes = [outcome(await send(graph, costing(cost))) for cost in (49_000, 1_001, 1_000)]

    assert outcomes == [(200,), (429, "REQUEST_RATE_LIMITED"), (200,)]

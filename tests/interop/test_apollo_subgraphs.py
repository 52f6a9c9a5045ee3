"""Progressive `@override` and `@fromContext`, against `@apollo/subgraph` servers."""

import json
import random
import subprocess
from collections import Counter
from pathlib import Path

import pytest

from plait import Gateway, Hooks
from plait.gateway.compose.composing import compose_subgraphs
from plait.gateway.compose.subgraph_sources import load_subgraphs


@pytest.fixture(scope="module")
def served():
    script = Path(__file__).with_name("federation_subgraphs.mjs")
    with subprocess.Popen(["node", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as node:
        yield json.loads(node.stdout.readline())


@pytest.fixture(params=["composed by Apollo", "composed by Plait"])
async def supergraph(request, served, tmp_path):
    if "Apollo" in request.param:
        return served["supergraph"]
    config = tmp_path / "supergraph.yaml"
    entries = {name: {"schema": {"subgraph_url": url}} for name, url in served["urls"]}
    config.write_text(json.dumps({"subgraphs": entries}))
    return compose_subgraphs(await load_subgraphs(config))


async def data(gateway, query, **options):
    body = (await gateway.execute(query, **options)).body
    assert "errors" not in body
    return body["data"]


async def test_the_same_entity_gets_each_ancestors_own_context(supergraph):
    async with Gateway(supergraph) as gateway:
        answer = await data(gateway, '{ shops { items { price(unit: "box") discount } } }')

    assert [shop["items"] for shop in answer["shops"]] == [
        [{"price": "a box in NOK", "discount": 10}, {"price": "b box in NOK", "discount": 10}],
        [{"price": "a box in EUR", "discount": 20}],
    ]


async def test_the_nearest_ancestor_gives_the_context_at_any_distance(supergraph):
    async with Gateway(supergraph) as gateway:
        answer = await data(gateway, "{ shops { branch { items { discount related { price } } } } }")

    assert answer["shops"] == [
        {"branch": {"items": [{"discount": None, "related": {"price": "z each in EUR"}}]}},
        {"branch": None},
    ]


async def test_a_context_on_a_union_is_read_by_type(supergraph):
    query = "{ stands { ... on Cart { goods { tag } } ... on Tent { goods { tag } } } }"
    async with Gateway(supergraph) as gateway:
        answer = await data(gateway, query)

    assert answer["stands"] == [{"goods": [{"tag": "a at left"}]}, {"goods": [{"tag": "a at tall"}]}]


async def test_a_percentage_is_drawn_once_for_each_request(supergraph):
    random.seed(1)
    async with Gateway(supergraph) as gateway:
        pages = [(await data(gateway, "{ page { none half twin all named } }"))["page"] for _ in range(100)]

    seen = Counter(tuple(page.values()) for page in pages)
    assert set(seen) == {("old", "old", "old", "new", "old"), ("old", "new", "new", "new", "old")}
    assert min(seen.values()) > 30


async def test_a_named_label_is_switched_on_by_a_hook(supergraph):
    async def override_labels(request, labels):
        return labels if "x-beta" in request.headers else ()

    async with Gateway(supergraph, hooks=Hooks(override_labels=override_labels)) as gateway:
        for headers, expected in [({"x-beta": "1"}, "new"), ({}, "old"), ({"x-beta": "1"}, "new")]:
            assert await data(gateway, "{ page { named } }", headers=headers) == {"page": {"named": expected}}

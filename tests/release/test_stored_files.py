"""The files that users kept from the release still open, and its routes still answer."""

from pathlib import Path

import pytest

from gateway import Config
from schemas import Supergraph

# The fragment on Query works only if `@join__renamed` is understood, as the subgraph calls that type Library.
SHELF = "{ shelf { __typename ... on Query { name } ... on Book { title stars cost } } }"
SHELF_DATA = {
    "shelf": [
        {"__typename": "Query", "name": "Annex"},
        {"__typename": "Book", "title": "Emma", "stars": 5, "cost": None},
    ]
}


async def post(client, headers=None, **body):
    async with client.post("/graphql", json=body, headers=headers) as response:
        return await response.json()


@pytest.mark.parametrize(
    "source", [("--supergraph", "supergraph.graphql"), ("--subgraphs", "supergraph.yaml")]
)
async def test_a_stored_graph_is_served_with_a_stored_config(serve, subgraph_headers, source):
    client = await serve(*source)
    body = await post(client, {"x-tenant-id": "7"}, query=SHELF)
    assert body["data"] == SHELF_DATA
    assert [error["extensions"]["code"] for error in body["errors"]] == ["UNAUTHORIZED_FIELD_OR_TYPE"]
    assert [headers["x-tenant-id"] for headers in subgraph_headers] == ["7", "7"]
    for id_ in ("apollo", "relay"):
        assert await post(client, documentId=id_) == {"data": {"name": "City"}}


async def test_a_stored_snapshot_is_served_when_the_source_is_gone(serve):
    """The release wrote the same bytes to a snapshot as to a composed supergraph."""
    Path("supergraph.graphql").rename("snapshot.graphql")
    client = await serve("--supergraph", "supergraph.graphql")
    assert (await post(client, query=SHELF))["data"] == SHELF_DATA


async def test_the_routes(serve):
    client = await serve("--supergraph", "supergraph.graphql")
    for path, headers, mark in [
        ("/graphql?query={name}", {"apollo-require-preflight": "1"}, "City"),
        ("/graphql", {"accept": "text/html"}, "graphiql"),
        ("/plan", {}, "<html"),
        ("/health", {}, ""),
        ("/ready", {}, ""),
        ("/metrics", {}, 'plait_requests_total{operation_type="query",outcome="ok"} 1.0'),
    ]:
        async with client.get(path, headers=headers) as response:
            assert response.status == 200, path
            assert mark in await response.text(), path


async def test_a_stored_supergraph_yaml_composes_to_the_same_api(plait, supergraph):
    status, api = await plait("compose", "--api")
    assert (status, api.strip()) == (0, Supergraph(supergraph).api_sdl.strip())
    Path("shelf.graphql").write_text(SHELF)
    assert (await plait("check", "supergraph.yaml", "shelf.graphql", "--against", "supergraph.graphql"))[
        0
    ] == 0


async def test_a_stored_supergraph_yaml_asks_a_running_subgraph(plait, subgraph_headers):
    status, composed = await plait("compose", "introspected.yaml")
    assert status == 0
    assert list(Supergraph(composed).subgraphs) == ["books"]
    assert subgraph_headers[0]["x-token"] == "open-sesame"


def test_every_config_key_is_accepted():
    assert isinstance(Config.load("every-key.yaml"), Config)
    for jwt in (
        {"jwks_file": "keys.json", "algorithms": ["ES256"]},
        {"secret": "s" * 64, "algorithms": ["HS256", "HS384", "HS512"]},
    ):
        assert isinstance(Config.model_validate({"jwt": jwt}), Config)
    # Accepting a key proves something only while unknown ones are refused.
    with pytest.raises(ValueError, match="colour"):
        Config.model_validate({"server": {"colour": "red"}})

import pytest

from support.running import Greeter

pytestmark = pytest.mark.both_servers

SHOP, OTHER = "https://shop.example.com", "https://other.example.com"


@pytest.mark.parametrize("origins", [[SHOP], [SHOP, "*"]])
async def test_a_plain_get_passes_only_from_the_same_origin_or_a_named_one(servers, origins):
    graph = await servers.gateway((await Greeter.start(servers)).graph, {"cors": {"origins": origins}})
    own = graph.url.removesuffix("/graphql")

    async def get(headers):
        async with graph.session.get(graph.url, params={"query": "{ hello }"}, headers=headers) as response:
            return await response.json()

    for headers in (
        {"sec-fetch-site": "same-origin"},
        {"origin": own},
        {"referer": f"{own}/page"},
        {"origin": SHOP, "sec-fetch-site": "cross-site"},
    ):
        assert await get(headers) == {"data": {"hello": "hi"}}, headers
    for headers in (
        {},
        {"origin": OTHER},
        {"origin": "null", "referer": own},
        {"referer": f"{OTHER}/{own}"},
        {"referer": "http://["},
        {"sec-fetch-site": "same-site"},
        {"sec-fetch-site": "cross-site", "referer": own},
    ):
        assert "preferGetMethod: false" in (await get(headers))["errors"][0]["message"], headers

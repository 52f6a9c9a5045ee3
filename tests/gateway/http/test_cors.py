import pytest

from support.library import library

pytestmark = pytest.mark.both_servers

SHOP = "https://shop.example"


async def cors_headers(graph, method, origin, **options):
    headers = {"origin": origin, "access-control-request-headers": "content-type, authorization"}
    async with graph.session.request(method, graph.url, headers=headers, **options) as response:
        fields = ((name.lower(), value) for name, value in response.headers.items())
        return {name[15:]: value for name, value in fields if name.startswith("access-control-")}, response


@pytest.mark.parametrize(
    ("origins", "origin", "allowed"),
    [
        ([], SHOP, None),
        (["HTTPS://Shop.example:443/"], SHOP, SHOP),
        ([SHOP], f"{SHOP}.other.example", None),
        ([SHOP], "http://shop.example", None),
        ([SHOP], "null", None),
        (["*"], SHOP, "*"),
    ],
)
async def test_only_the_named_origins_may_read_answers_and_refusals(servers, origins, origin, allowed):
    graph = await servers.graph(library(), {"cors": {"origins": origins}})
    for method, options in (("OPTIONS", {}), ("POST", {"json": {"query": "{ total }"}}), ("POST", {})):
        headers, response = await cors_headers(graph, method, origin, **options)
        assert headers.get("allow-origin") == allowed
        assert "allow-credentials" not in headers
        assert not origins or "origin" in response.headers.getall("vary")


async def test_a_preflight_allows_the_headers_that_are_asked_for(servers):
    cors = {"origins": [SHOP], "credentials": True, "expose_headers": ["X-Request-Id"]}
    headers, response = await cors_headers(await servers.graph(library(), {"cors": cors}), "OPTIONS", SHOP)
    assert response.status == 204
    assert headers == {
        "allow-origin": SHOP,
        "allow-credentials": "true",
        "allow-methods": "GET, POST",
        "allow-headers": "content-type, authorization",
        "expose-headers": "x-request-id",
        "max-age": "7200",
    }

import pytest

from plait import Config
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


async def test_a_wildcard_names_subdomains_and_nothing_else(servers):
    cors = {"origins": ["https://*.Shop.example:443", "http://*.localhost:3000"], "credentials": True}
    graph = await servers.graph(library(), {"cors": cors})
    allowed = ["https://a.shop.example", "https://pr-1.eu.shop.example", "http://app.localhost:3000"]
    refused = [
        *(SHOP, "https://.shop.example", "https://myshop.example", "https://a.shopXexample"),
        *("https://a.shop.example.org", "https://a.shop.example:8443", "http://a.shop.example"),
        *("https://other.example/.shop.example", "http://app.localhost"),
    ]
    for origin in allowed + refused:
        headers, _ = await cors_headers(graph, "OPTIONS", origin)
        assert headers.get("allow-origin") == (origin if origin in allowed else None)


@pytest.mark.parametrize(
    "origin",
    ["https://*", "https://*.com", "https://*.com.:8", "https://*shop.example", "https://a.*.example"],
)
def test_a_wildcard_must_stand_before_a_domain(origin):
    with pytest.raises(ValueError, match=r"https://\*\.example\.com"):
        Config(cors={"origins": [origin]})

import aiohttp
import pytest

from plait.gateway.server.supergraph_sources import FileSource
from support.running import Greeter, Service

BROWSER = {"accept": "text/html,application/xhtml+xml,*/*;q=0.8"}


@pytest.fixture
def visit(servers, tmp_path):
    async def get(path, headers, config=None):
        (tmp_path / "graph").write_text((await Greeter.start(servers)).supergraph("one"))
        service = await Service.start(servers, FileSource(str(tmp_path / "graph")), config)
        async with aiohttp.request("GET", service.url + path, headers=headers, allow_redirects=False) as page:
            return page, await page.text()

    return get


@pytest.mark.parametrize("path", ["/", "/graphql", "/graphql/"])
async def test_a_browser_is_told_what_this_is_and_how_to_explore_it(visit, path):
    page, text = await visit(path, BROWSER)

    assert (page.status, page.content_type, page.headers["cache-control"]) == (200, "text/html", "no-store")
    assert "This is a GraphQL gateway" in text
    assert "plait serve --dev" in text
    assert page.headers["x-request-id"]


async def test_the_root_names_the_graphql_path(visit):
    _, text = await visit("/", BROWSER, {"server": {"path": "/api/graph"}})
    assert "<code>/api/graph</code>" in text

    page, text = await visit("/", {}, {"server": {"path": "/api/graph"}})
    assert (page.status, text) == (404, "Nothing is served here. GraphQL is at /api/graph.\n")


async def test_a_gateway_at_the_root_has_the_page_there(visit):
    _, text = await visit("/", BROWSER, {"server": {"path": "/"}})
    assert "POST it as JSON to this address" in text


async def test_in_development_the_root_leads_to_the_explorer(visit):
    page, _ = await visit("/", BROWSER, {"dev": True})
    assert (page.status, page.headers["location"]) == (302, "./graphql")


@pytest.mark.parametrize(
    ("path", "headers"),
    [("/graphql?query={hello}", BROWSER), ("/graphql", {}), ("/graphql", {"accept": "text/html;q=0, */*"})],
)
async def test_a_graphql_request_never_gets_the_page(visit, path, headers):
    page, text = await visit(path, headers)

    assert page.status == 400
    assert "CSRF_ERROR" in text

import pytest

from support.library import library

pytestmark = pytest.mark.both_servers

JSON, GRAPHQL = "application/json", "application/graphql-response+json"


@pytest.mark.parametrize(
    ("accept", "media_type", "status_if_invalid"),
    [
        ("", JSON, 400),
        ("*/*", JSON, 400),
        (JSON, JSON, 200),
        (GRAPHQL, GRAPHQL, 400),
        (f"{GRAPHQL}, {JSON};q=0.9", GRAPHQL, 400),
        (f"{GRAPHQL};q=0.5, Application/JSON", JSON, 200),
        (f"*/*, {GRAPHQL}", GRAPHQL, 400),
        (f"{GRAPHQL};q=0, text/html, application/*;q=0.1", JSON, 400),
    ],
)
async def test_accept_decides_the_media_type_and_the_status(servers, accept, media_type, status_if_invalid):
    graph = await servers.graph(library())
    for query, status in (("{ total }", 200), ("{ nope }", status_if_invalid)):
        async with graph.session.post(
            graph.url, json={"query": query}, headers={"accept": accept}
        ) as response:
            assert (response.status, response.content_type, response.charset) == (status, media_type, "utf-8")


@pytest.mark.parametrize(
    ("config", "accepted", "size", "encoding"),
    [
        ({}, "br, GZIP;q=0.5", 2_000, "gzip"),
        ({}, "gzip", 300_000, "gzip"),
        ({}, "gzip", 10, None),
        ({}, "gzip;q=0", 2_000, None),
        ({}, "identity", 2_000, None),
        ({"compression": False}, "gzip", 2_000, None),
    ],
)
async def test_a_large_response_is_compressed_if_the_client_allows(servers, config, accepted, size, encoding):
    graph = await servers.graph(library(), config)
    body = {"query": "query($v: JSON) { echo(value: $v) }", "variables": {"v": "x" * size}}
    async with graph.session.post(graph.url, json=body, headers={"accept-encoding": accepted}) as response:
        assert await response.json() == {"data": {"echo": {"value": "x" * size}}}
        assert response.headers.get("content-encoding") == encoding
        assert ("accept-encoding" in response.headers.getall("vary", ())) == (size > 10 and not config)

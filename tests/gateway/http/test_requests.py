import asyncio
import gzip
import json
import zlib

import pytest

from plait import Hooks
from plait.gateway.http import bodies
from support.library import codes, library, with_stock
from support.raw_http import begin_request
from support.streams import Feed
from support.waiting import until
from support.wire import held, reply

pytestmark = pytest.mark.both_servers

JSON = {"content-type": "application/json"}
BODY = b'{"query": "{ total }"}'
TOTAL = {"data": {"total": 30}}


async def send(graph, method="POST", headers=JSON, **options):
    async with graph.session.request(
        method, graph.url, headers=headers, skip_auto_headers=["content-type"], **options
    ) as response:
        return response, await response.json()


async def test_get_takes_the_parameters_of_post(servers):
    parameters = {
        "query": "query A { total } query B($v: JSON) { echo(value: $v) }",
        "operationName": "B",
        "variables": '{"v": "é &"}',
        "extensions": "",
    }
    _, body = await send(await servers.graph(library()), "GET", params=parameters)
    assert body == {"data": {"echo": {"value": "é &"}}}


@pytest.mark.parametrize(
    "content",
    [
        b"",
        b"{",
        b"\xff",
        b"null",
        b"{}",
        b"[" + BODY + b"]",
        b'{"query": 1}',
        b'{"query": "{ total }", "variables": "{}"}',
        b'{"query": "{ total }", "operationName": []}',
        b'{"query": "{ total }", "variables": {"a": NaN}}',
        pytest.param(b"[" * 5_000, id="deep"),
    ],
)
async def test_a_malformed_body_is_refused(servers, content):
    graph = await servers.graph(library())
    response, body = await send(graph, data=content)
    assert (response.status, codes(body), graph.asked) == (400, ["BAD_REQUEST"], [])


@pytest.mark.parametrize(
    ("method", "options", "status", "code"),
    [
        ("PUT", {"data": BODY}, 405, "METHOD_NOT_ALLOWED"),
        ("GET", {"params": {"query": "mutation { restock }"}}, 405, "METHOD_NOT_ALLOWED"),
        ("GET", {"params": {"query": "{ total }", "variables": "{"}}, 400, "BAD_REQUEST"),
        ("POST", {"data": BODY, "headers": {**JSON, "accept": "text/html"}}, 406, "INVALID_ACCEPT_HEADER"),
        ("POST", {"data": BODY, "headers": {**JSON, "content-encoding": "gzip"}}, 400, "BAD_REQUEST"),
    ],
)
async def test_what_http_forbids_is_refused(servers, method, options, status, code):
    graph = await servers.graph(library())
    response, body = await send(graph, method, **options)
    assert (response.status, codes(body), graph.asked) == (status, [code], [])
    assert ("POST" in response.headers.get("allow", "")) == (status == 405)


@pytest.mark.parametrize(
    "media_type",
    [None, "text/plain", "Text/Plain; a=application/json", "application/x-www-form-urlencoded", "json"],
)
async def test_what_another_site_could_send_is_refused(servers, media_type):
    graph = await servers.graph(library())
    headers = {"content-type": media_type} if media_type else {}
    posted, _ = await send(graph, headers=headers, data=BODY)
    _, got = await send(graph, "GET", headers, params={"query": "{ total }"})
    assert (posted.status, codes(got), graph.asked) == (415, ["CSRF_ERROR"], [])


@pytest.mark.parametrize(
    ("config", "headers"),
    [
        ({}, {"apollo-require-preflight": "true"}),
        ({}, {"x-apollo-operation-name": "A"}),
        ({"csrf_prevention": False}, {}),
    ],
)
async def test_a_get_passes_with_a_header_that_needs_a_preflight(servers, config, headers):
    graph = await servers.graph(library(), config)
    assert (await send(graph, "GET", headers, params={"query": "{ total }"}))[1] == TOTAL


async def in_chunks(content):
    for start in range(0, len(content), 50_000):
        yield content[start : start + 50_000]


@pytest.mark.parametrize("encoding", ["plain", "chunked", "gzip", "deflate"])
@pytest.mark.parametrize(("size", "status"), [(2_000_000, 200), (2_000_001, 413)])
async def test_the_body_has_a_limit_however_it_is_sent(servers, encoding, size, status):
    content = BODY.ljust(size)
    data, headers = in_chunks(content), {"content-length": str(size)} if encoding == "plain" else {}
    if compress := {"gzip": gzip.compress, "deflate": zlib.compress}.get(encoding):
        data, headers = compress(content), {"content-encoding": encoding}
    response, body = await send(await servers.graph(library()), headers=JSON | headers, data=data)
    assert response.status == status
    assert body == TOTAL if status == 200 else "limits.body_size" in body["errors"][0]["message"]


@pytest.mark.parametrize(
    ("encoding", "content"),
    [
        ("GZIP", gzip.compress(BODY[:5]) + gzip.compress(BODY[5:])),
        ("deflate", zlib.compress(BODY, wbits=-15)),
    ],
    ids=["gzip in two members", "deflate with no header"],
)
async def test_a_body_may_be_compressed_in_the_rarer_ways(servers, encoding, content):
    graph = await servers.graph(library())
    assert (await send(graph, headers=JSON | {"content-encoding": encoding}, data=content))[1] == TOTAL


@pytest.mark.parametrize("method", ["GET", "POST"])
async def test_a_client_that_leaves_cancels_its_query(servers, method):
    started, cancelled = asyncio.Event(), asyncio.Event()

    async def hang(_):
        started.set()
        try:
            await asyncio.Future()
        finally:
            cancelled.set()

    graph = await servers.graph(library(), hooks=Hooks(on_subgraph_request=hang))
    options = {"data": BODY} if method == "POST" else {"params": {"query": "{ total }"}}
    asking = asyncio.create_task(send(graph, method, **options))
    await started.wait()
    asking.cancel()
    await asyncio.wait_for(cancelled.wait(), 20)


async def test_a_client_that_leaves_cuts_no_mutation_short(servers):
    feed = Feed()
    feed.gate.clear()
    graph = await servers.graph(feed.subgraphs)
    mutation = "mutation { a: bump(n: 1) { item { name } } b: bump(n: 2) { n } }"
    asking = asyncio.create_task(graph.post(mutation))
    await until(lambda: "items" in graph.asked)
    asking.cancel()
    await graph.post("{ __typename }")  # By now the gateway has seen the first client leave.
    feed.gate.set()
    await until(lambda: feed.bumps == [1, 2])


async def test_bodies_that_are_arriving_have_a_limit_together(servers, monkeypatch):
    monkeypatch.setattr(bodies, "_LARGEST_AT_ONCE", 1)
    graph = await servers.graph(library(), {"limits": {"body_size": 50_000}})
    content = BODY.ljust(50_000)

    async def status_of_slow_upload(content):
        reader, writer = await begin_request(servers, graph, "POST /graphql", len(content), content[:-1])
        assert await graph.post("{ total }") == TOTAL  # By now the gateway has read the start too.
        writer.write(content[-1:])
        return (await reader.readline()).split()[1]

    reader, writer = await begin_request(servers, graph, "POST /graphql", len(content), content[:-1])
    assert await graph.post("{ total }") == TOTAL
    assert [await status_of_slow_upload(each) for each in (content, BODY)] == [b"503", b"200"]
    writer.write(content[-1:])
    assert (await reader.readline()).split()[1] == b"200"
    assert await status_of_slow_upload(content) == b"200"


@pytest.mark.parametrize(("length", "status"), [(10**9, b"413"), (100, b"408")])
async def test_a_body_that_never_comes_is_not_awaited_for_ever(servers, length, status):
    graph = await servers.graph(library(), {"limits": {"timeout": "50ms"}})
    reader, _ = await begin_request(servers, graph, "POST /graphql", length, b"{")
    assert (await reader.readline()).split()[1] == status


async def test_half_a_surrogate_pair_is_no_reason_to_fail(servers):
    graph = await servers.graph(library())
    parameters = {"query": "query($v: JSON) { echo(value: $v) }", "variables": {"v": "\ud83d"}}
    assert (await send(graph, data=json.dumps(parameters)))[1] == {"data": {"echo": {"value": "\ud83d"}}}


async def test_requests_past_the_limit_in_flight_get_503(servers):
    release = asyncio.Event()
    config = {"limits": {"requests_in_flight": 1}}
    graph, wire = await with_stock(servers, held(release, reply(TOTAL)), config=config)
    first = asyncio.create_task(graph.post("{ total }"))
    await until(lambda: wire.heard)
    response, body = await send(graph, data=BODY)
    assert (response.status, response.headers["retry-after"]) == (503, "1")
    assert "limits.requests_in_flight" in body["errors"][0]["message"]
    release.set()
    assert [await first, await graph.post("{ total }")] == [TOTAL, TOTAL]

"""Subgraphs on a Unix socket."""

import asyncio
import json
import tempfile

import pytest
from aiohttp import web

from plait import Config, Gateway
from plait.gateway.server.supergraph_sources import SubgraphsSource
from support.graphs import compose_sdl
from support.network import Proxy
from support.servers import RunningGraph, subgraph
from support.streams import SSE, code_of, rest_of, subscribed

pytestmark = pytest.mark.both_servers

UP = {"data": {"up": True}}


async def one_tick(_):
    yield {"tick": 1}


SUBGRAPH = subgraph(
    "type Query { up: Boolean } type Subscription { tick: Int }", {"up": True, "tick": one_tick}
)


@pytest.fixture
def heard():
    return []


@pytest.fixture
async def url(servers, heard):
    async def graphql(http):
        heard.append((http.host, http.path_qs))
        if http.headers["accept"] != SSE:
            return await SUBGRAPH.handle(http)
        return web.Response(text='data: {"data": {"tick": 1}}\n\nevent: complete\n\n', content_type=SSE)

    app = web.Application()
    app.router.add_route("*", "/{path:.*}", graphql)
    runner = web.AppRunner(app, shutdown_timeout=0.1)
    await runner.setup()
    # A socket's path is limited to about 100 bytes, which `tmp_path` may exceed.
    path = f"{servers.stack.enter_context(tempfile.TemporaryDirectory())}/a.sock"
    servers.stack.push_async_callback(runner.cleanup)
    await web.UnixSite(runner, path).start()
    return f"unix://{path}"


async def gateway(servers, url, settings=None):
    graph = RunningGraph(compose_sdl({"a": SUBGRAPH.sdl}, {"a": url}))
    return await servers.gateway(graph, {"subgraphs": {"a": settings}})


@pytest.mark.parametrize(
    ("query", "path"), [("", "/"), ("?path=/a/b", "/a/b"), ("?path=graphql", "/graphql")]
)
async def test_the_supergraph_may_name_a_socket(servers, url, heard, query, path):
    graph = await gateway(servers, url + query)
    assert await graph.post("{ up }") == await graph.post("{ up }") == UP
    assert heard == [("localhost", path)] * 2


async def test_the_config_may_name_one_and_no_proxy_is_asked(servers, url):
    proxy = await Proxy.start(servers)
    graph = await gateway(servers, "", {"url": url, "proxy": proxy.url})
    assert await graph.post("{ up }") == UP
    assert not proxy.heads


async def test_a_missing_socket_is_an_outage_that_shows_no_path(servers, url):
    response = await (await gateway(servers, f"{url}.gone", {"retries": 0})).post("{ up }")
    assert code_of(response) == "SUBREQUEST_HTTP_ERROR"
    assert "a.sock" not in json.dumps(response)


@pytest.mark.parametrize("url", ["unix://", "unix:///", "unix:///a.sock?pth=/b", "unix:///a.sock?path=/a b"])
def test_a_malformed_url_is_refused_with_an_example(url):
    with pytest.raises(ValueError, match=r"books\.sock\?path="):
        Config(subgraphs={"a": {"url": url}})


@pytest.mark.parametrize("protocol", ["websocket", "sse"])
@pytest.mark.parametrize("path", [None, "/events"])
async def test_subscriptions_use_the_socket(servers, url, heard, protocol, path):
    subscriptions = {"protocol": protocol, "url": path and f"{url}?path={path}"}
    graph = await gateway(servers, f"{url}?path=/graphql", {"subscriptions": subscriptions})
    async with subscribed(graph, "sse", "subscription { tick }") as responses:
        assert await rest_of(responses) == [{"data": {"tick": 1}}]
    assert heard == [("localhost", path or "/graphql")]


async def test_a_schema_is_fetched_from_the_socket_and_polled(url, heard, tmp_path):
    path = tmp_path / "supergraph.yaml"
    path.write_text(json.dumps({"subgraphs": {"a": {"schema": {"subgraph_url": f"{url}?path=/graphql"}}}}))
    source = SubgraphsSource(str(path))
    async with Gateway(await source.supergraph(await source.fetch(0))) as composed:
        assert (await composed.execute("{ up }")).body == UP
    assert (source.is_remote, source.files) == (True, [str(path)])
    assert heard == [("localhost", "/graphql")] * 2


async def test_from_subgraphs_takes_a_socket(url):
    async with await asyncio.to_thread(Gateway.from_subgraphs, {"a": url}) as composed:
        assert (await composed.execute("{ up }")).body == UP

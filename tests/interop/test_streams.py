"""Subscriptions and `@defer`, as the npm clients see them."""

import asyncio
import json
import time
from contextlib import asynccontextmanager
from pathlib import Path

import pytest

from plait import Hooks
from plait.gateway.demo.shop import shop
from plait.gateway.http.stream_writer import StreamWriter
from support.asgi import UvicornServers
from support.streams import TICKS, Feed, code_of, rest_of, tick
from support.waiting import until

pytestmark = pytest.mark.both_servers

SUBSCRIBERS = ["graphql-ws", "graphql-sse", "apollo"]
DEFERRERS = ["apollo-2022", "apollo-v0.2", "urql"]


@asynccontextmanager
async def running(client, graph, operation):
    """Gives an iterator of the client's results, less the `__typename`s that Apollo Client adds."""
    script = Path(__file__).with_name("streaming_clients.mjs")
    node = await asyncio.create_subprocess_exec(
        "node", script, client, graph.url, operation, stdout=asyncio.subprocess.PIPE
    )

    async def results():
        async for line in node.stdout:
            yield json.loads(
                line, object_hook=lambda each: {k: v for k, v in each.items() if k != "__typename"}
            )
        assert await node.wait() == 0

    try:
        async with asyncio.timeout(60):
            yield results()
    finally:
        if node.returncode is None:
            node.kill()
        await node.wait()


@pytest.fixture
async def feed():
    return Feed()


@pytest.fixture
def written(monkeypatch):
    """Collects what the gateway writes to streams and WebSockets."""
    chunks, send = [], StreamWriter.send

    async def record(self, write, chunk):
        await send(self, write, chunk)
        chunks.append(chunk)

    monkeypatch.setattr(StreamWriter, "send", record)
    return chunks


@pytest.mark.parametrize("client", SUBSCRIBERS)
async def test_a_client_gets_each_joined_event_as_it_happens(servers, feed, written, client):
    config = {
        "subscriptions": {"heartbeat": "10ms"},
        "subgraph_defaults": {"request_headers": {"propagate": ["authorization"]}},
    }
    graph = await servers.graph(feed.subgraphs, config)
    async with running(client, graph, TICKS) as results:
        await feed.has(1)
        for n in range(3):
            if client != "graphql-ws":  # Between events, what is written over HTTP is a heartbeat.
                written.clear()
                await until(lambda: len(written) > 1)
            feed.publish(n)
            assert await anext(results) == tick(n)
        feed.finish()

        assert await rest_of(results) == []
    assert {each.headers["authorization"] for each in graph.received} == {"Bearer a"}


@pytest.mark.parametrize("client", SUBSCRIBERS)
async def test_a_client_is_told_why_its_subscription_ends(servers, feed, client):
    graph = await servers.graph(feed.subgraphs)
    async with running(client, graph, TICKS) as results:
        await feed.has(1)
        await graph.gateway.reload(graph.supergraph + "\n# changed")

        assert [code_of(each) for each in await rest_of(results)] == ["SUBSCRIPTION_SCHEMA_RELOAD"]


@pytest.mark.parametrize("client", SUBSCRIBERS)
async def test_a_client_is_told_that_its_subscription_is_invalid(servers, feed, client):
    async with running(client, await servers.graph(feed.subgraphs), "subscription { nothing }") as results:
        assert [code_of(each) for each in await rest_of(results)] == ["GRAPHQL_VALIDATION_FAILED"]


@pytest.mark.parametrize("client", ["graphql-ws", "graphql-sse"])
async def test_a_subscription_client_can_mutate(servers, feed, client):
    graph = await servers.graph(feed.subgraphs)
    async with running(client, graph, "mutation { tick: bump(n: 4) { n item { name } } }") as results:
        assert await rest_of(results) == [tick(4)]


async def test_graphql_ws_answers_the_pings_of_the_asgi_application(feed, written):
    async with (servers := UvicornServers()).stack:
        graph = await servers.graph(feed.subgraphs, {"subscriptions": {"ping_interval": "500ms"}})
        async with running("graphql-ws", graph, TICKS) as results:
            await until(lambda: written.count(b'{"type":"ping"}') >= 2)
            feed.publish(1)

            assert await anext(results) == tick(1)
    assert written.count(b'{"type":"connection_ack"}') == 1


async def test_graphql_ws_subscribes_again_by_itself_when_its_token_expires(servers, feed):
    requests = []

    async def sign_in(request):
        request.claims = {"exp": time.time() + (600 if requests else 0)}
        requests.append(request)

    graph = await servers.graph(feed.subgraphs, hooks=Hooks(on_request=sign_in))
    async with running("graphql-ws", graph, TICKS) as results:
        await until(lambda: len(requests) == 2 and feed.listeners)
        feed.publish(1)

        assert await anext(results) == tick(1)


@pytest.mark.parametrize("client", DEFERRERS)
async def test_a_client_shows_the_first_part_before_the_deferred_fetch_ends(servers, feed, client):
    feed.gate.clear()
    graph = await servers.graph(feed.subgraphs)
    async with running(client, graph, "{ latest { item { id ... @defer { name broken } } } }") as results:
        assert await anext(results) == {"data": {"latest": {"item": {"id": "0"}}}}
        feed.gate.set()
        *_, last = await rest_of(results)

    assert last["data"] == {"latest": {"item": {"id": "0", "name": "Item 0", "broken": None}}}
    assert [error["path"] for error in last["errors"]] == [["latest", "item", "broken"]]


@pytest.mark.parametrize("client", DEFERRERS)
async def test_a_client_merges_nested_and_overlapping_fragments_in_lists(servers, client):
    query = """{
      products {
        name
        ... @defer(label: "reviews") { reviews { stars author { name ... @defer { email } } } }
        ... @defer { shippingCost reviews { body } }
      }
      ... @defer { me { name } products { inStock } }
    }"""
    graph = await servers.graph(shop())
    async with running(client, graph, query) as results:
        *_, last = await rest_of(results)

    assert last == await graph.post(query)

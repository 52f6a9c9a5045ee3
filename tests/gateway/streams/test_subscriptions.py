"""What holds for a subscription, whichever protocol the client speaks."""

import asyncio
import gc
import time
import weakref
from contextlib import aclosing

import aiohttp
import pytest
from aiohttp import web

from plait import Gateway, Hooks, RequestError
from plait.gateway.streams import subscription
from support.asgi import UvicornServers
from support.graphs import compose_sdl
from support.streams import (
    MULTIPART,
    PROTOCOLS,
    SSE,
    TICKS,
    code_of,
    multipart_parts,
    post,
    rest_of,
    subscribed,
    tick,
)
from support.waiting import until

pytestmark = pytest.mark.both_servers

each_protocol = pytest.mark.parametrize("protocol", PROTOCOLS)
over_http = pytest.mark.parametrize("protocol", ["sse", "multipart"])
PADDED = "subscription { tick { n padding } }"


@each_protocol
async def test_events_are_joined_and_keep_their_order(graph, feed, protocol):
    async with subscribed(graph, protocol) as responses:
        await feed.has(1)
        feed.publish(*range(20))
        feed.finish()

        assert await rest_of(responses) == [tick(n) for n in range(20)]


@each_protocol
async def test_a_failed_join_is_an_error_of_its_event_alone(graph, feed, protocol):
    async with subscribed(graph, protocol, "subscription { tick { item { broken } } }") as responses:
        await feed.has(1)
        feed.publish(1, 2)
        feed.finish()
        events = await rest_of(responses)

    assert [each["data"] for each in events] == [{"tick": {"item": {"broken": None}}}] * 2
    assert [each["errors"][0]["path"] for each in events] == [["tick", "item", "broken"]] * 2


@each_protocol
async def test_a_client_that_leaves_closes_its_quiet_upstream_and_no_other(graph, feed, protocol):
    async with subscribed(graph, protocol) as staying:
        async with subscribed(graph, protocol):
            await feed.has(2)
        await feed.has(1)
        feed.publish(1)

        assert await anext(staying) == tick(1)


@each_protocol
async def test_a_reload_ends_subscriptions_and_new_ones_work(graph, feed, protocol):
    async with subscribed(graph, protocol) as responses:
        await feed.has(1)
        await graph.gateway.reload(graph.supergraph + "\n# changed")

        assert [code_of(each) for each in await rest_of(responses)] == ["SUBSCRIPTION_SCHEMA_RELOAD"]
        await feed.has(0)
    async with subscribed(graph, protocol) as responses:
        await feed.has(1)
        feed.publish(1)
        assert await anext(responses) == tick(1)


async def test_a_reload_ends_a_subscription_that_was_still_starting(servers, feed):
    async def reload(_):
        await graph.gateway.reload(graph.supergraph + "\n# changed")

    graph = await servers.graph(feed.subgraphs, hooks=Hooks(on_subgraph_request=reload))

    async with subscribed(graph, "sse") as responses:
        assert code_of(await anext(responses)) == "SUBSCRIPTION_SCHEMA_RELOAD"


@over_http
async def test_a_shutdown_ends_subscriptions_with_a_reason(graph, feed, protocol):
    async with subscribed(graph, protocol) as responses:
        await feed.has(1)
        await graph.gateway.close()

        assert [code_of(each) for each in await rest_of(responses)] == ["SUBSCRIPTION_SHUTDOWN"]
    await feed.has(0)
    async with post(graph, TICKS, SSE) as refused:
        assert refused.status == 503


@over_http
async def test_a_stream_ends_when_its_token_expires(servers, feed, protocol):
    async def sign_in(request):
        request.claims = {"exp": time.time() + 0.1}

    graph = await servers.graph(feed.subgraphs, hooks=Hooks(on_request=sign_in))

    async with subscribed(graph, protocol) as responses:
        assert [code_of(each) for each in await rest_of(responses)] == ["SUBSCRIPTION_TOKEN_EXPIRED"]
        await feed.has(0)


@each_protocol
async def test_a_slow_client_is_told_why_it_is_closed_and_holds_up_no_other(
    servers, feed, protocol, monkeypatch
):
    monkeypatch.setattr(subscription, "CATCH_UP_SECONDS", 0.3)
    graph = await servers.graph(feed.subgraphs, {"subscriptions": {"queue_size": "100KB"}})
    async with subscribed(graph, protocol, PADDED) as slow, subscribed(graph, protocol, PADDED) as quick:
        await feed.has(2)
        sent = 0
        while len(feed.listeners) == 2:
            feed.publish(sent, padding="x" * 100_000)
            assert (await anext(quick))["data"]["tick"]["n"] == sent
            sent += 1
        *events, last = await rest_of(slow)

    assert code_of(last) == "SUBSCRIPTION_CLIENT_TOO_SLOW"
    assert [each["data"]["tick"]["n"] for each in events] == list(range(len(events)))
    assert len(events) < sent


@each_protocol
async def test_a_burst_beyond_the_queue_is_not_slowness(servers, feed, protocol):
    graph = await servers.graph(feed.subgraphs, {"subscriptions": {"queue_size": "1KB"}})
    async with subscribed(graph, protocol, PADDED) as responses:
        await feed.has(1)
        feed.publish(*range(100), padding="x" * 20_000)
        feed.finish()

        assert [each["data"]["tick"]["n"] for each in await rest_of(responses)] == list(range(100))


@each_protocol
async def test_a_client_that_never_reads_is_dropped(servers, feed, protocol):
    config = {"limits": {"timeout": "500ms"}, "subscriptions": {"queue_size": "1GB"}}
    graph = await servers.graph(feed.subgraphs, config)
    async with subscribed(graph, protocol, PADDED):
        await feed.has(1)
        feed.publish(*range(20), padding="x" * 1_000_000)

        await feed.has(0)


@each_protocol
async def test_a_closed_subscription_is_freed_without_a_collection(servers, graph, feed, protocol):
    def open_sockets():
        """The gateway's have a heartbeat towards clients, and answer pings themselves towards subgraphs."""
        kinds = (web.WebSocketResponse, aiohttp.ClientWebSocketResponse)
        sockets = [each for each in gc.get_objects() if type(each) in kinds and not each.closed]
        return [each for each in sockets if each._heartbeat or not each._autoping]

    gc.collect()  # or an earlier test's sockets would be counted
    gc.disable()
    try:
        async with subscribed(graph, protocol):
            await feed.has(1)
            held = list(map(weakref.ref, [*open_sockets(), *graph.gateway._pipeline.streams._subscriptions]))
            assert len(held) == (
                3 if protocol == "websocket" and not isinstance(servers, UvicornServers) else 2
            )
        await until(lambda: all(each() is None for each in held))
    finally:
        gc.enable()


async def test_open_subscriptions_are_bounded(servers, feed):
    graph = await servers.graph(feed.subgraphs, {"subscriptions": {"max_open": 1}})
    async with subscribed(graph, "sse"), post(graph, TICKS, SSE) as refused:
        assert (refused.status, code_of(await refused.json())) == (503, "SUBSCRIPTION_MAX_LIMIT")
        await feed.has(1)
    await feed.has(0)
    await until(lambda: not graph.gateway._pipeline.streams._subscriptions)

    async with post(graph, TICKS, SSE) as accepted:
        assert accepted.status == 200


@each_protocol
async def test_header_rules_and_hooks_apply_to_the_subscription_and_each_event(servers, feed, protocol):
    seen = []

    async def on_subgraph_request(outgoing):
        outgoing.headers["x-hook"] = outgoing.subgraph

    async def on_subgraph_response(reply):
        seen.append(reply.request.subgraph)

    async def on_response(_, response):
        response.body["extensions"] = {"seen": True}

    hooks = Hooks(
        on_subgraph_request=on_subgraph_request,
        on_subgraph_response=on_subgraph_response,
        on_response=on_response,
    )
    config = {"subgraph_defaults": {"request_headers": {"propagate": ["x-tenant"]}}}
    graph = await servers.graph(feed.subgraphs, config, hooks=hooks)
    async with subscribed(graph, protocol, headers={"x-tenant": "a", "x-other": "b"}) as responses:
        await feed.has(1)
        feed.publish(1)

        assert await anext(responses) == {**tick(1), "extensions": {"seen": True}}
    assert seen == ["ticks", "items"]
    assert [
        [each.headers.get(name) for name in ("x-tenant", "x-other", "x-hook")] for each in graph.received
    ] == [
        ["a", None, "ticks"],
        ["a", None, "items"],
    ]


@pytest.mark.parametrize(
    ("error", "code"),
    [(RequestError("No.", "REFUSED"), "REFUSED"), (KeyError("secret"), "INTERNAL_SERVER_ERROR")],
)
async def test_a_hook_that_raises_ends_the_subscription(servers, feed, error, code):
    async def on_response(*_):
        raise error

    graph = await servers.graph(feed.subgraphs, hooks=Hooks(on_response=on_response))
    async with subscribed(graph, "sse") as responses:
        await feed.has(1)
        feed.publish(1)

        assert [code_of(each) for each in await rest_of(responses)] == [code]
        await feed.has(0)


async def test_a_denied_field_is_null_in_each_event(graph, feed):
    async with subscribed(graph, "sse", "subscription { tick { item { owner } } }") as responses:
        await feed.has(1)
        feed.publish(1)
        event = await anext(responses)

    assert event["data"] == {"tick": {"item": {"owner": None}}}
    assert code_of(event) == "UNAUTHORIZED_FIELD_OR_TYPE"


@pytest.mark.parametrize("protocol", ["websocket", "sse"])
async def test_a_denied_subscription_reaches_no_subgraph(graph, protocol):
    async with subscribed(graph, protocol, "subscription { secret }") as responses:
        assert [code_of(each) for each in await rest_of(responses)] == ["UNAUTHORIZED_FIELD_OR_TYPE"]
    assert graph.asked == []


async def test_each_event_has_the_whole_time_limit(servers, feed):
    graph = await servers.graph(feed.subgraphs)
    async with subscribed(graph, "sse") as responses:
        await feed.has(1)
        (subscription,) = graph.gateway._pipeline.streams._subscriptions
        subscription._execution.deadline = 0  # The time limit of the request itself has passed.
        feed.publish(1)

        assert await anext(responses) == tick(1)


async def test_quiet_streams_get_heartbeats(servers, feed):
    graph = await servers.graph(feed.subgraphs, {"subscriptions": {"heartbeat": "10ms"}})

    async with post(graph, TICKS, MULTIPART) as response, aclosing(multipart_parts(response)) as parts:
        assert response.headers["content-type"] == "multipart/mixed;boundary=graphql;subscriptionSpec=1.0"
        assert [await anext(parts), await anext(parts)] == [{}, {}]
    async with post(graph, TICKS, SSE) as response:
        assert await response.content.readexactly(9) == b":\n\n" * 3


async def test_sse_carries_queries_and_validation_errors_as_events(graph):
    async with subscribed(graph, "sse", "{ latest { n } }") as responses:
        assert await rest_of(responses) == [{"data": {"latest": {"n": 0}}}]
    async with subscribed(graph, "sse", "subscription { nothing }") as responses:
        assert [code_of(each) for each in await rest_of(responses)] == ["GRAPHQL_VALIDATION_FAILED"]


async def test_a_client_that_also_accepts_json_gets_its_query_whole(graph):
    async with post(graph, "{ latest { n } }", f"application/json, {SSE}") as response:
        assert await response.json() == {"data": {"latest": {"n": 0}}}


async def test_a_subscription_needs_a_stream(graph):
    assert code_of(await graph.post(TICKS)) == "SUBSCRIPTION_BAD_HEADER"


async def test_python_can_subscribe_to_subgraphs_in_its_own_process(feed):
    async def ticks(request):
        return feed.subgraphs["ticks"].subscribe({"query": request.query})

    async def items(request):
        return await feed.subgraphs["items"].execute({"query": request.query, "variables": request.variables})

    supergraph = compose_sdl({name: each.sdl for name, each in feed.subgraphs.items()})
    async with Gateway(supergraph, subgraphs={"ticks": ticks, "items": items}) as gateway:
        async with aclosing(gateway.subscribe(TICKS)) as responses:
            first = asyncio.ensure_future(anext(responses))
            await feed.has(1)
            feed.publish(1)
            assert await first == tick(1)
        await feed.has(0)

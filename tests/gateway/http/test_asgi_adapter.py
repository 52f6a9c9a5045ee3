"""These tests put the ASGI application in each of its hosts, and try what concerns ASGI alone."""

import asyncio
import logging
import re
from contextlib import aclosing

import aiohttp
import pytest
from fastapi import FastAPI
from starlette.applications import Starlette
from starlette.middleware import Middleware
from starlette.middleware.base import BaseHTTPMiddleware
from starlette.routing import Mount, Route, WebSocketRoute
from yarl import URL

from plait import Gateway, Hooks
from support.asgi import UvicornServers, serve_asgi
from support.streams import DEFER_2022, PROTOCOLS, Feed, Socket, multipart_parts, post, subscribed, tick
from support.waiting import until

LATEST = {"data": {"latest": {"n": 0}}}


def alone(app):
    return app


def mounted_in_fastapi(app):
    host = FastAPI()
    host.mount("/", app)
    return host


def routed_in_starlette(app):
    paths = ("/graphql", "/graphql/plan")
    return Starlette(routes=[*(Route(path, app) for path in paths), WebSocketRoute("/graphql", app)])


def behind_starlette_middleware(app):
    middleware = Middleware(BaseHTTPMiddleware, dispatch=lambda request, call_next: call_next(request))
    return Starlette(routes=[Mount("/", app)], middleware=[middleware])


def logged_in(app):
    return lambda scope, receive, send: app({**scope, "user": "one"}, receive, send)


in_each_host = pytest.mark.parametrize(
    "host", [alone, mounted_in_fastapi, routed_in_starlette, behind_starlette_middleware]
)


@pytest.fixture
async def feed():
    return Feed()


@pytest.fixture
def host():
    return alone


@pytest.fixture
async def servers(host, caplog):
    servers = UvicornServers()
    servers.host = host
    async with servers.stack:
        yield servers
    assert [each.getMessage() for each in caplog.get_records("call") if each.levelno >= logging.ERROR] == []


@in_each_host
async def test_a_host_passes_on_get_post_and_deferred_parts(servers, feed):
    graph = await servers.graph(feed.subgraphs, {"csrf_prevention": False})
    assert await graph.post("{ latest { n } }") == LATEST
    assert await (await graph.session.get(graph.url, params={"query": "{ latest { n } }"})).json() == LATEST
    feed.gate.clear()
    async with (
        post(graph, "{ latest { n ... @defer { item { name } } } }", DEFER_2022) as response,
        aclosing(multipart_parts(response)) as parts,
    ):
        assert await anext(parts) == {**LATEST, "hasNext": True}
        feed.gate.set()
        assert (await anext(parts))["incremental"][0]["data"] == {"item": {"name": "Item 0"}}


@in_each_host
@pytest.mark.parametrize("protocol", PROTOCOLS)
async def test_a_subscription_in_a_host_lasts_until_its_client_leaves(servers, feed, protocol):
    async with subscribed(await servers.graph(feed.subgraphs), protocol) as responses:
        await feed.has(1)
        feed.publish(1)
        assert await anext(responses) == tick(1)
    await feed.has(0)


@in_each_host
async def test_a_client_that_leaves_a_host_cancels_its_query_quietly(servers, feed):
    feed.gate.clear()
    graph = await servers.graph(feed.subgraphs)
    asking = asyncio.create_task(graph.post("{ latest { item { name } } }"))
    await until(lambda: "items" in graph.asked)
    asking.cancel()
    await until(lambda: graph.gateway._pipeline.in_flight == 0, 10)


@pytest.mark.parametrize(
    ("host", "path", "plan"),
    [
        (alone, "/", "/plan"),
        (alone, "/graphql", "/graphql/plan"),
        (routed_in_starlette, "/graphql", "/graphql/plan"),
        (lambda app: Starlette(routes=[Mount("/a b", app)]), "/a b/", "/a b/plan"),
    ],
)
async def test_the_pages_find_each_other_in_a_host(servers, feed, path, plan):
    graph = await servers.graph(feed.subgraphs, {"dev": True})
    url = URL(graph.url).with_path(path)
    for there in (plan, path):
        response = await graph.session.get(url, headers={"accept": "text/html"})
        url = response.url.join(URL(re.search('<a href="(.*?)"', await response.text())[1]))
        assert url.path.rstrip("/") == there.rstrip("/")


@pytest.mark.parametrize("host", [logged_in])
@pytest.mark.parametrize(
    ("origin", "credentials", "user"),
    [(None, False, "one"), ("https://app.example", True, "one"), ("https://app.example", False, None)],
)
async def test_hooks_see_the_login_where_cookies_count(servers, feed, origin, credentials, user):
    scopes = []

    async def note(request):
        scopes.append(request.scope)

    config = {"cors": {"origins": ["https://app.example"], "credentials": credentials}}
    graph = await servers.graph(feed.subgraphs, config, hooks=Hooks(on_request=note))
    await graph.post("{ __typename }")
    socket = await Socket.ready(graph, headers={"cookie": "a=1", **({"origin": origin} if origin else {})})
    await socket.subscribe("{ __typename }")
    await socket.receive()

    assert [(each["type"], each.get("user")) for each in scopes] == [("http", "one"), ("websocket", user)]
    assert ((b"cookie", b"a=1") in scopes[1]["headers"]) == bool(user)


@pytest.mark.parametrize("path", ["//a", "/%ff%00", "/a%3Fb", "/a%23b/plan"])
async def test_an_odd_path_or_query_is_no_fault(servers, feed, path):
    graph = await servers.graph(feed.subgraphs, {"dev": True, "csrf_prevention": False})
    url = URL(graph.url.replace("/graphql", f"{path}?query=%7B__typename%7D&%ff=%&&="), encoded=True)
    for headers in ({}, {"accept": "text/html", "sec-fetch-mode": "navigate"}):
        assert (await graph.session.get(url, headers=headers)).status == 200


async def test_a_client_that_answers_ping_messages_stays(servers, feed):
    graph = await servers.graph(feed.subgraphs, {"subscriptions": {"ping_interval": "1s"}})
    socket = await Socket.ready(graph)
    assert await socket.receive() == {"type": "ping"}
    await socket.send(type="pong")
    assert await socket.receive() == {"type": "ping"}
    assert await socket.closing() == (1001, "A ping was not answered.")


@pytest.mark.parametrize("host", [lambda app: lambda scope, *rest: app({**scope, "extensions": {}}, *rest)])
async def test_a_server_that_cannot_send_a_refusal_still_refuses_the_upgrade(servers, feed):
    graph = await servers.graph(feed.subgraphs)
    with pytest.raises(aiohttp.WSServerHandshakeError, match="403"):
        await Socket.open(graph, {"origin": "https://other.example"})


async def test_the_end_of_the_lifespan_closes_the_gateway(servers, feed):
    gateway = Gateway((await servers.subgraphs(feed.subgraphs)).supergraph)
    async with aclosing(gateway.subscribe("subscription { tick { n } }")) as events:
        async with (inner := UvicornServers()).stack:
            await serve_asgi(inner, gateway.asgi_app())
            last = asyncio.ensure_future(anext(events))
            await feed.has(1)
        assert (await last)["errors"][0]["extensions"]["code"] == "SUBSCRIPTION_SHUTDOWN"

import asyncio
import re

import aiohttp
import pytest
from aiohttp import web
from yarl import URL

from plait import Config, Gateway, Hooks, RequestError
from plait.gateway.demo.shop import EXAMPLE_QUERY, shop
from support.pages import MARKUP, MUTATION, read, select, shop_supergraph, text_of
from support.servers import subgraph

pytestmark = pytest.mark.both_servers

BROWSER = {"accept": "text/html,application/xhtml+xml,*/*;q=0.8", "sec-fetch-mode": "navigate"}
DEV = {"dev": True}


def plan_url(graph):
    return URL(graph.url).with_name("plan")


async def submit(graph, query, run=False, headers=None, **parameters):
    url, body = plan_url(graph) % {"run": str(run).lower()}, {"query": query, **parameters}
    async with graph.session.post(url, json=body, headers=headers) as response:
        answer = await response.json()
    return response.status, read(answer["html"]) if answer.get("html") else None, answer["response"]


async def test_without_dev_there_is_only_the_landing_page(servers):
    graph = await servers.graph(shop())

    page = await (await graph.session.get(graph.url, headers=BROWSER)).text()
    assert "The explorer is off" in page
    assert "<script" not in page
    assert "<script" not in await (await graph.session.get(plan_url(graph), headers=BROWSER)).text()
    assert (
        "html"
        not in await (await graph.session.post(plan_url(graph), json={"query": "{ me { id } }"})).text()
    )


@pytest.mark.parametrize("name", ["graphql", "plan"])
async def test_a_link_opens_a_guarded_page_and_runs_nothing(servers, name):
    graph = await servers.graph(shop(), {**DEV, "csrf_prevention": False})
    url = URL(graph.url).with_name(name) % {"query": "{ me { id } }", "run": "true"}

    response = await graph.session.get(url, headers=BROWSER)

    assert (response.status, response.content_type, graph.asked) == (200, "text/html", [])
    policy = dict(each.split(" ", 1) for each in response.headers["content-security-policy"].split("; "))
    assert policy["default-src"] == policy["frame-ancestors"] == "'none'"
    assert "unsafe" not in policy["script-src"]


@pytest.mark.parametrize("accept", ["application/json", "*/*", "text/html, */*;q=0.2"])
async def test_a_client_s_get_is_still_answered(servers, accept):
    graph = await servers.graph(shop(), DEV)
    headers = {"accept": accept, "apollo-require-preflight": "true"}
    response = await graph.session.get(graph.url, params={"query": "{ me { id } }"}, headers=headers)
    assert await response.json() == {"data": {"me": {"id": "1"}}}


@pytest.mark.parametrize("query", [EXAMPLE_QUERY, MUTATION, "subscription { reviewAdded { id } }"])
async def test_planning_asks_no_subgraph(servers, query):
    graph = await servers.graph(shop(), DEV)

    status, view, _ = await submit(graph, query)

    assert (status, graph.asked, select(view, "waterfall")) == (200, [], [])
    assert select(view, "step")


async def test_a_run_happens_once_and_adds_timings_and_the_response(servers):
    graph = await servers.graph(shop(), DEV)

    _, view, response = await submit(graph, MUTATION, run=True)

    assert graph.asked == ["reviews", "products"]
    assert len(select(view, "bar")) == 2
    assert response == {"data": {"addReview": {"id": "4", "product": {"name": "Cup"}}}}


async def test_a_subscription_is_not_timed(servers):
    graph = await servers.graph(shop(), DEV)
    status, view, _ = await submit(graph, "subscription { reviewAdded { id } }", run=True)
    assert (status, view, graph.asked) == (406, None, [])


async def test_a_refusal_has_its_place_and_no_plan(servers):
    graph = await servers.graph(shop(), DEV)

    status, view, response = await submit(graph, "{\n  nothing }")

    assert (status, view) == (400, None)
    assert response["errors"][0]["locations"] == [{"line": 2, "column": 3}]


@pytest.mark.parametrize("run", [False, True])
async def test_hooks_see_each_request_once(servers, run):
    seen = []

    async def on_request(request):
        seen.append("request")
        if "x-key" not in request.headers:
            raise RequestError(MARKUP, "UNAUTHENTICATED", 401)

    async def on_response(request, response):
        seen.append(response.status)

    graph = await servers.graph(shop(), DEV, hooks=Hooks(on_request=on_request, on_response=on_response))

    status, _, response = await submit(graph, EXAMPLE_QUERY, run)
    assert (status, response["errors"][0]["message"], graph.asked) == (401, MARKUP, [])
    assert len(select((await submit(graph, EXAMPLE_QUERY, run, {"x-key": "1"}))[1], "step")) == 4
    assert seen == ["request", 401, "request", 200]


async def test_a_hook_may_take_the_plan_out(servers):
    async def on_response(request, response):
        del response.body["extensions"]

    graph = await servers.graph(shop(), DEV, hooks=Hooks(on_response=on_response))
    assert await submit(graph, "{ me { id } }", run=True) == (200, None, {"data": {"me": {"id": "1"}}})


async def test_a_denied_field_is_not_in_the_plan(servers):
    async def on_request(request):
        request.claims = {} if "x-key" in request.headers else None

    subgraphs = {
        "a": subgraph("type Query { a: Int }"),
        "b": subgraph("type Query { b: Int @authenticated }"),
    }
    graph = await servers.graph(subgraphs, DEV, hooks=Hooks(on_request=on_request))

    for headers, expected in (({}, ["a"]), ({"x-key": "1"}, ["a", "b"])):
        _, view, _ = await submit(graph, "{ a b }", headers=headers)
        assert list(map(text_of, select(view, "name"))) == expected


async def test_limits_hold(servers):
    arrived, released = asyncio.Event(), asyncio.Event()

    async def stall(_):
        arrived.set()
        await released.wait()
        return web.json_response({"data": {"me": None}})

    graph = await servers.graph(shop(), {**DEV, "limits": {"body_size": 200, "requests_in_flight": 1}})
    assert (await submit(graph, EXAMPLE_QUERY + " " * 200))[0] == 413

    graph.overrides["accounts"] = stall
    first = asyncio.create_task(graph.post("{ me { id } }"))
    await arrived.wait()
    status, *_ = await submit(graph, EXAMPLE_QUERY)
    released.set()
    await first
    assert status == 503


@pytest.mark.parametrize("media_type", ["text/plain", "application/x-www-form-urlencoded"])
async def test_what_a_form_on_another_site_could_send_is_refused(servers, media_type):
    graph = await servers.graph(shop(), DEV)
    url, body = plan_url(graph) % {"run": "true"}, '{"query": "{ me { id } }"}'
    response = await graph.session.post(url, data=body, headers={"content-type": media_type})
    assert (response.status, graph.asked) == (415, [])


@pytest.mark.parametrize(
    ("prefix", "path", "plan"),
    [
        ("", "/graphql", "/plan"),
        ("", "/v1/graphql/", "/v1/plan"),
        ("", "/", "/plan"),
        ("", "/shop", "/shop/plan"),
        ("", "/plan", "/plan/plan"),
        ("/api", "/graphql", "/api/plan"),
        ("/api", "/", "/api/plan"),
        ("/graphql", "", "/graphql/plan"),
    ],
)
async def test_the_pages_find_each_other_wherever_they_are_mounted(servers, prefix, path, plan):
    root = web.Application()
    app = web.Application() if prefix else root
    Gateway(shop_supergraph(), Config(dev=True)).mount(app, path)
    if prefix:
        root.add_subapp(prefix, app)
    base = URL(await servers.serve(root))

    async with aiohttp.ClientSession(headers=BROWSER, raise_for_status=True) as session:
        for here, there in ((prefix + path, plan), (plan, prefix + path)):
            response = await session.get(base.with_path(here))
            link = re.search('<a href="(.*?)"', await response.text())[1]
            assert response.url.join(URL(link)).path == there

"""Planning, running and streaming operations in the explorer, with the network blocked."""

import asyncio
import json
import re
from urllib.parse import urlencode

import pytest
from aiohttp import web
from playwright.async_api import expect
from starlette.applications import Starlette
from starlette.routing import Mount

from plait import Hooks, RequestError
from plait.gateway.demo.shop import EXAMPLE_QUERY, shop
from support.asgi import UvicornServers
from support.browser import editor, open_page, shown
from support.pages import DEFERRED_QUERY, MARKUP, MUTATION
from support.servers import subgraph
from support.waiting import until

pytestmark = pytest.mark.asyncio(loop_scope="module")


def response(page):
    return page.get_by_role("region", name="Response")


async def test_a_link_plans_and_only_the_button_runs(page, servers):
    graph = await open_page(page, servers, {"query": MUTATION})

    await page.get_by_role("button", name="Step 1: products").click()
    for text in ("addReview.product", "_entities(", "entered by the key sku"):
        await expect(shown(page)).to_contain_text(text)
    await shown(page).get_by_role("button", name="reviews").click()
    await expect(shown(page)).to_contain_text("Mutation.addReview")
    assert graph.asked == []

    await page.get_by_role("button", name="Run and time").dblclick()
    await page.locator("tbody").nth(1).click()
    await expect(shown(page)).to_contain_text("for 1 entity")
    assert graph.asked == ["reviews", "products"]


async def test_the_form_sends_headers_and_variables_and_shows_errors_as_text(page, servers):
    async def on_request(request):
        if request.headers.get("x-key") != "secret":
            raise RequestError("Who is it?", "UNAUTHENTICATED", 401)

    async def fail(_):
        return web.json_response({"errors": [{"message": MARKUP}]})

    graph = await open_page(page, servers, hooks=Hooks(on_request=on_request))
    graph.overrides["products"] = fail
    await editor(page).fill("query($sku: ID!) { product(sku: $sku) { name } }")
    await page.keyboard.press("Control+Enter")
    await expect(page.get_by_role("alert")).to_contain_text("Who is it?")

    await page.get_by_label("Headers").fill("{x-key")
    await page.keyboard.press("Control+Enter")
    await expect(page.locator("form").get_by_role("alert")).to_contain_text("The headers are not valid JSON")

    await page.get_by_label("Headers").fill('{"x-key": "secret"}')
    await page.get_by_label("Variables").fill('{"sku": 9007199254740993}')
    await page.get_by_role("button", name="Run and time").click()
    await expect(page.locator(".waterfall .errors")).to_have_text(MARKUP)
    assert graph.received[0].body["variables"] == {"sku": 9007199254740993}
    await expect(response(page).locator(".errors")).to_contain_text(MARKUP)
    await expect(response(page).locator("pre")).to_contain_text(json.dumps(MARKUP))
    kept = await page.evaluate("JSON.stringify([location.href, localStorage, sessionStorage])")
    assert "9007199254740993" in kept
    assert "secret" not in kept


async def test_the_response_stands_beside_the_plan_with_its_numbers_intact(page, servers):
    subgraphs = {"a": subgraph("scalar Long type Query { long: Long }", {"long": 9007199254740993})}
    await open_page(page, servers, {"query": "{ long }"}, subgraphs)

    await page.keyboard.press("Control+Shift+Enter")

    await expect(response(page)).to_contain_text('"long": 9007199254740993')
    plan, answer = await page.locator(".overview").bounding_box(), await response(page).bounding_box()
    assert (plan["y"], plan["x"] + plan["width"]) == pytest.approx((answer["y"], answer["x"]))
    async with page.expect_download() as saving:
        await page.get_by_role("button", name="Save").click()
    assert json.loads((await (await saving.value).path()).read_bytes()) == {
        "data": {"long": 9007199254740993}
    }


async def test_an_error_is_marked_and_leads_to_its_place(page, servers):
    await open_page(page, servers, {"query": '{\n  product(sku: "\N{TEAPOT}") { nme }\n}'})

    await expect(page.locator("mark")).to_have_text("nme")
    await page.get_by_role("button", name="line 2, column 23").press("Enter")
    await page.keyboard.type("sku ")

    await expect(editor(page)).to_have_value(re.compile("{ sku nme }"))


async def test_one_of_several_operations_is_chosen(page, servers):
    query = "query A { me { ...F } } fragment F on Customer { id } query B { products { sku } }"
    graph = await open_page(page, servers, {"query": query, "operationName": "B"})
    await expect(page.locator(".step .name")).to_have_text("products")
    await expect(page.get_by_label("Operation name").locator("option")).to_have_text(["A", "B"])

    await page.get_by_label("Operation name").select_option("A")
    await page.get_by_role("button", name="Run and time").click()

    await expect(response(page)).to_contain_text('"me"')
    assert graph.asked == ["accounts"]


async def test_a_deferred_response_grows_as_its_parts_arrive(page, servers):
    released = asyncio.Event()

    async def late(http):
        await released.wait()
        return await shop()["inventory"].handle(http)

    graph = await open_page(page, servers, {"query": DEFERRED_QUERY})
    graph.overrides["inventory"] = late
    await page.get_by_role("button", name="Stream").click()

    await expect(response(page)).to_contain_text("Kettle")
    await expect(response(page)).not_to_contain_text("inStock")
    released.set()
    await expect(response(page)).to_contain_text(re.compile(r"2 parts in \d+ ms, complete"))
    whole = await graph.post("{ products { name inStock } }")
    assert json.loads(await response(page).locator("pre").inner_text()) == whole


async def test_a_subscription_shows_its_events_until_it_is_stopped(page, servers):
    events, ended = asyncio.Queue(), []

    async def ticks(_):
        try:
            while True:
                yield {"tick": await events.get()}
        finally:
            ended.append(True)

    sdl = "type Query { a: Int } type Subscription { tick: String }"
    await open_page(page, servers, {"query": "subscription { tick }"}, {"a": subgraph(sdl, {"tick": ticks})})
    events.put_nowait("\r\n--graphql")
    events.put_nowait("é")

    await page.get_by_role("button", name="Subscribe").click()
    await expect(page.locator(".event pre")).to_contain_text(['"é"', r'"\r\n--graphql"'])
    await page.get_by_role("button", name="Stop").click()

    await expect(response(page)).to_contain_text("2 events, stopped")
    await until(lambda: ended, 30)


async def test_the_history_outlives_the_page_and_runs_nothing(page, servers):
    graph = await open_page(page, servers, {"query": MUTATION, "variables": '{"a": 1}'})
    await expect(page.locator(".step")).to_have_count(2)
    await editor(page).fill("query Me { me { id } }")
    await page.keyboard.press("Control+Enter")
    await editor(page).fill("query Unsent { me { email } }")
    await page.get_by_label("Variables").fill("")

    await page.reload()
    await expect(editor(page)).to_have_value(re.compile("Unsent"))
    await page.keyboard.press("Alt+4")
    await expect(page.locator(".entry strong")).to_have_text(["query Unsent", "query Me", "mutation"])
    await page.keyboard.press("End")
    await page.keyboard.press("Enter")

    await expect(page.locator(".step")).to_have_count(2)
    await expect(page.get_by_label("Variables")).to_have_value('{"a": 1}')
    assert graph.asked == []
    await page.get_by_role("tab", name="History").click()
    await page.get_by_role("button", name="Clear the history").click()
    await expect(page.locator("#history")).to_have_text("The history is empty.")


async def test_the_page_works_where_storage_is_forbidden(page, servers):
    await page.add_init_script("""for (const name of ["localStorage", "sessionStorage"]) {
      Object.defineProperty(window, name, { get() { throw new DOMException("Denied", "SecurityError"); } });
    }""")
    await open_page(page, servers, {"query": EXAMPLE_QUERY})
    await expect(page.locator(".step")).to_have_count(4)


async def test_everything_works_under_a_prefix_of_an_asgi_application(page):
    servers = UvicornServers()
    servers.host = lambda app: Starlette(routes=[Mount("/a b/shop", app)])
    async with servers.stack:
        graph = await servers.graph(shop(), {"dev": True})
        base = graph.url.removesuffix("/graphql")
        await page.goto(f"{base}/a b/shop/#{urlencode({'query': DEFERRED_QUERY})}")

        await page.get_by_role("button", name="Stream").click()
        await expect(response(page)).to_contain_text('"inStock": true')
        await page.get_by_role("tab", name="Subgraphs").click()
        await expect(page.get_by_role("heading", name="4 subgraphs")).to_be_visible()

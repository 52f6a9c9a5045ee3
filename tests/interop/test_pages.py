"""The plan's pages, GraphiQL and the diagram formats, in Chromium. A CDN's files come from node_modules."""

import asyncio
import json
import re
import shutil
from pathlib import Path
from urllib.parse import urlencode

import pytest
import pytest_asyncio
from aiohttp import web
from playwright.async_api import async_playwright, expect

from plait import Hooks, RequestError
from plait.gateway.demo.shop import EXAMPLE_QUERY, shop
from plait.gateway.dev.pages import plan_file
from plait.planner.printing.diagrams import print_dot, print_mermaid
from support.pages import DEFERRED_QUERY, MARKUP, MUTATION, node
from support.servers import Servers

# One browser serves all the tests, so they and their fixtures share one event loop.
pytestmark = pytest.mark.asyncio(loop_scope="module")
expect.set_options(timeout=30_000)

NODE_MODULES = Path(__file__).parent / "node_modules"
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    assert path, "These tests need Chromium on the PATH."
    async with async_playwright() as playwright:
        yield await playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest_asyncio.fixture(loop_scope="module")
async def servers():
    servers = Servers()
    async with servers.stack:
        yield servers


@pytest_asyncio.fixture(loop_scope="module")
async def page(browser):
    """Fails the test if a script throws, or if the browser blocks anything by policy or by hash."""
    problems = []

    def note(message):
        if re.search("Content Security Policy|integrity", message.text):
            problems.append(message.text)

    async with await browser.new_context(viewport={"width": 1400, "height": 800}) as context:
        context.on("console", note)
        context.on("weberror", lambda error: problems.append(error.error))
        await context.route(re.compile("^https:"), answer_from_npm)
        yield await context.new_page()
    assert problems == []


async def answer_from_npm(route):
    name, version, file = re.fullmatch(r"https://unpkg\.com/(.+?)@(.+?)/(.+)", route.request.url).groups()
    assert json.loads((NODE_MODULES / name / "package.json").read_bytes())["version"] == version
    await route.fulfill(path=NODE_MODULES / name / file, headers={"access-control-allow-origin": "*"})


async def open_file(page, folder, nodes):
    file = folder / "plan.html"
    file.write_text(plan_file(nodes, MARKUP).html, encoding="utf-8")
    await page.goto(file.as_uri())


async def open_page(page, servers, name, query="", **options):
    graph = await servers.graph(shop(), {"dev": True}, **options)
    await page.goto(f"{graph.url.removesuffix('graphql')}{name}#{urlencode({'query': query})}")
    return graph


def shown(page):
    return page.locator(".detail:visible")


async def run_in_graphiql(page):
    await page.locator(".graphiql-execute-button").click()
    return page.locator(".result-window")


async def test_graphiql_runs_a_query_and_leads_to_its_plan(page, servers):
    graph = await open_page(page, servers, "graphql", EXAMPLE_QUERY)
    await page.get_by_label("Show Documentation Explorer").click()
    await expect(page.locator(".graphiql-doc-explorer")).to_contain_text("Customer")
    assert graph.asked == []

    await expect(await run_in_graphiql(page)).to_contain_text("one@example.com")

    async with page.context.expect_page() as opened:
        await page.get_by_label("Show the plan").click()
    await expect((await opened.value).locator(".step")).to_have_count(4)
    assert len(graph.asked) == 4


async def test_graphiql_shows_a_deferred_answer_as_it_comes(page, servers):
    released = asyncio.Event()

    async def late(http):
        await released.wait()
        return await shop()["inventory"].handle(http)

    graph = await open_page(page, servers, "graphql", DEFERRED_QUERY)
    graph.overrides["inventory"] = late

    result = await run_in_graphiql(page)
    await expect(result).to_contain_text("Kettle")
    released.set()
    await expect(result).to_contain_text(re.compile(r'"Kettle",\W+inStock": true'))


async def test_graphiql_subscribes_over_a_websocket(page, servers):
    graph = await open_page(page, servers, "graphql", "subscription { reviewAdded { product { name } } }")

    async with page.expect_websocket(), asyncio.timeout(30):
        result = await run_in_graphiql(page)
        # Nothing tells when the subscription has reached the subgraph.
        while "Cup" not in await result.inner_text():
            await graph.post(MUTATION)
            await asyncio.sleep(0.1)


async def test_a_link_plans_and_only_the_button_runs(page, servers):
    graph = await open_page(page, servers, "plan", MUTATION)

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

    graph = await open_page(page, servers, "plan", hooks=Hooks(on_request=on_request))
    graph.overrides["products"] = fail
    await page.get_by_label("Operation", exact=True).fill("query($sku: ID!) { product(sku: $sku) { name } }")
    await page.keyboard.press("Control+Enter")
    await expect(page.get_by_role("alert")).to_contain_text("Who is it?")

    await page.get_by_label("Headers").fill("{x-key")
    await page.keyboard.press("Control+Enter")
    await expect(page.get_by_role("alert")).to_contain_text("The headers are not valid JSON")

    await page.get_by_label("Headers").fill('{"x-key": "secret"}')
    await page.get_by_label("Variables").fill('{"sku": 9007199254740993}')
    await page.get_by_role("button", name="Run and time").click()
    await expect(page.locator(".waterfall .errors")).to_have_text(MARKUP)
    assert graph.received[0].body["variables"] == {"sku": 9007199254740993}
    assert "secret" not in page.url


@pytest.mark.parametrize(
    ("breadth", "onward", "aside", "back"),
    [(2, "ArrowDown", "ArrowRight", "ArrowUp"), (30, "ArrowRight", "ArrowDown", "ArrowLeft")],
)
async def test_the_keyboard_moves_through_a_saved_plan(page, tmp_path, breadth, onward, aside, back):
    await open_file(page, tmp_path, [node(0), *(node(step + 1, 0) for step in range(breadth))])
    await page.get_by_label("Zoom in").focus()

    moves = [("Tab", 0), (onward, 1), (aside, 2), (back, 0), ("End", breadth), ("Enter Escape", breadth)]
    for keys, step in moves:
        for key in keys.split():
            await page.keyboard.press(key)
        await expect(page.locator(":focus")).to_have_attribute("data-step", str(step))
        await expect(page.locator(":focus")).to_be_in_viewport()
        await expect(shown(page)).to_have_attribute("data-detail", str(step))

    await page.keyboard.press("0")
    await expect(page.locator(".picture")).to_be_in_viewport(ratio=0.99)


async def test_a_saved_plan_keeps_text_as_text_and_follows_the_colour_scheme(page, tmp_path):
    await open_file(page, tmp_path, [node(0, subgraph=MARKUP)])

    await expect(page.locator(".subject")).to_have_text(MARKUP)
    await expect(shown(page)).to_contain_text(MARKUP)
    await expect(page.locator("body")).to_have_css("background-color", "rgb(255, 255, 255)")
    await page.emulate_media(color_scheme="dark")
    await expect(page.locator("body")).to_have_css("background-color", "rgb(23, 26, 33)")


@pytest.mark.parametrize(
    ("script", "printer", "render"),
    [
        (
            "mermaid/dist/mermaid.min.js",
            print_mermaid,
            "async (text) => (await mermaid.render('plan', text)).svg",
        ),
        (
            "@viz-js/viz/dist/viz-global.js",
            print_dot,
            "async (text) => (await Viz.instance()).renderString(text, {format: 'svg'})",
        ),
    ],
    ids=["mermaid", "dot"],
)
async def test_text_stays_text_in_a_diagram(page, tmp_path, script, printer, render):
    names = [MARKUP, *MARKUP.split(), "a_b_ é語", "%%{init: {}}%%", "<br>", "\\n", "style:#f00;", "x 1: <b>"]
    (tmp_path / "blank.html").write_text('<!doctype html><meta charset="utf-8">')
    await page.goto((tmp_path / "blank.html").as_uri())
    await page.add_script_tag(url=(NODE_MODULES / script).as_uri())

    diagram = printer([node(step, subgraph=name) for step, name in enumerate(names)])
    await page.set_content(await page.evaluate(render, diagram))

    labels = await page.locator(".node").evaluate_all(
        "(nodes) => nodes.map((node) => node.querySelector('.nodeLabel, text').textContent)"
    )
    # An unseen word joiner breaks up what Mermaid would read as math or as an icon.
    assert [label.removesuffix("root").replace("\N{WORD JOINER}", "") for label in labels] == [
        f"Step {step}: {name}" for step, name in enumerate(names)
    ]

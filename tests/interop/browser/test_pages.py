"""GraphiQL, saved plans and the diagram formats, in Chromium. A CDN's files come from node_modules."""

import asyncio
import json
import re
from pathlib import Path

import pytest
from playwright.async_api import expect

from plait.gateway.demo.shop import EXAMPLE_QUERY, shop
from plait.gateway.dev.pages import plan_file
from plait.planner.printing.diagrams import print_dot, print_mermaid
from support.browser import OUTSIDE, open_page, shown
from support.pages import DEFERRED_QUERY, MARKUP, MUTATION, node

pytestmark = pytest.mark.asyncio(loop_scope="module")

NODE_MODULES = Path(__file__).parents[1] / "node_modules"


async def answer_from_npm(route):
    name, version, file = re.fullmatch(r"https://unpkg\.com/(.+?)@(.+?)/(.+)", route.request.url).groups()
    assert json.loads((NODE_MODULES / name / "package.json").read_bytes())["version"] == version
    await route.fulfill(path=NODE_MODULES / name / file, headers={"access-control-allow-origin": "*"})


async def open_file(page, folder, nodes):
    file = folder / "plan.html"
    file.write_text(plan_file(nodes, MARKUP).html, encoding="utf-8")
    await page.goto(file.as_uri())


async def open_graphiql(page, servers, query):
    await page.context.route(OUTSIDE, answer_from_npm)
    return await open_page(page, servers, {"query": query}, name="graphql")


async def run_in_graphiql(page):
    await page.locator(".graphiql-execute-button").click()
    return page.locator(".result-window")


async def test_graphiql_runs_a_query_and_leads_to_its_plan(page, servers):
    graph = await open_graphiql(page, servers, EXAMPLE_QUERY)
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

    graph = await open_graphiql(page, servers, DEFERRED_QUERY)
    graph.overrides["inventory"] = late

    result = await run_in_graphiql(page)
    await expect(result).to_contain_text("Kettle")
    released.set()
    await expect(result).to_contain_text(re.compile(r'"Kettle",\W+inStock": true'))


async def test_graphiql_subscribes_over_a_websocket(page, servers):
    graph = await open_graphiql(page, servers, "subscription { reviewAdded { product { name } } }")

    async with page.expect_websocket(), asyncio.timeout(30):
        result = await run_in_graphiql(page)
        # Nothing tells when the subscription has reached the subgraph.
        while "Cup" not in await result.inner_text():
            await graph.post(MUTATION)
            await asyncio.sleep(0.1)


async def expect_the_fallback(page):
    await expect(page.get_by_text("GraphiQL could not be loaded")).to_be_visible()
    await expect(page.locator(".step")).to_have_count(4)


async def test_without_its_cdn_graphiql_hands_the_operation_to_the_plan_page(page, servers):
    graph = await open_page(page, servers, {"query": EXAMPLE_QUERY}, name="graphql")

    await expect_the_fallback(page)
    assert graph.asked == []
    await page.get_by_role("button", name="Dismiss").click()
    await expect(page.get_by_text("GraphiQL could not be loaded")).to_be_hidden()


@pytest.mark.parametrize("hanging", [OUTSIDE, re.compile("index.umd.js$")], ids=["every file", "one file"])
async def test_a_cdn_that_hangs_is_given_up_on(page, servers, hanging):
    held = asyncio.Queue()
    await page.context.route(OUTSIDE, answer_from_npm)
    await page.context.route(hanging, lambda route: held.put_nowait(route))
    await page.clock.install()
    await open_page(page, servers, {"query": EXAMPLE_QUERY}, name="graphql")
    await held.get()

    await page.clock.fast_forward(15_000)

    await expect_the_fallback(page)


async def test_graphiql_stays_once_it_has_loaded(page, servers):
    await page.clock.install()
    await open_graphiql(page, servers, EXAMPLE_QUERY)
    await expect(page.locator(".graphiql-execute-button")).to_be_visible()

    await page.clock.fast_forward(60_000)

    await expect(await run_in_graphiql(page)).to_contain_text("one@example.com")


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

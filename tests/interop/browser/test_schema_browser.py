"""Browsing the schema and the map of subgraphs in the explorer, with the network blocked."""

import json
import re
from itertools import combinations

import pytest
from playwright.async_api import expect

from plait import Hooks, RequestError
from plait.gateway.demo.shop import EXAMPLE_QUERY
from support.browser import editor, open_page
from support.pages import MARKUP
from support.servers import subgraph

pytestmark = pytest.mark.asyncio(loop_scope="module")

TEXT = json.dumps(MARKUP)
LIBRARY = f"""
    enum Kind {{ NOVEL POEM @deprecated(reason: "Nobody asks.") }}
    input Filter {{ kinds: [Kind!]! first: Int! = 5 within: [Filter!]! }}
    interface Item {{ id: ID! }}
    union Found = Book
    {TEXT} type Book implements Item @key(fields: "id") {{
      id: ID!
      {TEXT} title({TEXT} style: String = {TEXT}): String @deprecated(reason: {TEXT})
    }}
    type Query {{ find(where: Filter!): [Found!] item: Item }}
"""


def article(page):
    return page.locator("article:visible")


def matches(page):
    return page.locator(".matches:visible a span")


async def follow(page, name):
    await article(page).get_by_role("link", name=name, exact=True).first.click()


async def test_a_field_is_found_by_keyboard_and_shows_who_serves_it(page, servers):
    await open_page(page, servers, {"query": EXAMPLE_QUERY})
    await editor(page).fill("{ unsent }")

    await page.keyboard.press("Control+k")
    await page.keyboard.type("depends weight")
    await expect(matches(page)).to_have_text(["Product.shippingCost"])
    await page.keyboard.press("ArrowDown")
    await page.keyboard.press("Enter")

    await expect(page.locator(":focus")).to_contain_text("inventory requires price grams")
    await expect(page.locator(".keys :is(code, a)")).to_have_text(["sku", "inventory", "products", "reviews"])
    for key in ("Tab", "Tab", "Enter"):
        await page.keyboard.press(key)
    await expect(article(page).locator("h2")).to_have_text("subgraph inventory")
    await page.go_back()
    await expect(article(page).locator("h2")).to_have_text("type Product")
    await page.keyboard.press("Alt+1")
    await expect(editor(page)).to_be_focused()
    await expect(editor(page)).to_have_value("{ unsent }")


async def test_every_kind_of_type_links_to_the_others(page, servers):
    await open_page(page, servers, {"view": "schema"}, {"library": subgraph(LIBRARY)})

    for name, heading, text in [
        ("Found", "union Found", "MembersBook"),
        ("Book", "type Book", "ImplementsItem"),
        ("Item", "interface Item", "Implemented byBook"),
        ("Query.item", "type Query", "where: Filter!"),
        ("Filter", "input Filter", "first: Int! = 5"),
        ("Kind", "enum Kind", "POEMDeprecated: Nobody asks."),
    ]:
        await follow(page, name)
        await expect(article(page).locator("h2")).to_have_text(heading)
        await expect(article(page)).to_contain_text(text)
    await page.get_by_role("link", name="@skip").click()
    await expect(article(page)).to_contain_text("if: Boolean!")


async def test_an_example_is_valid_and_only_planned(page, servers):
    graph = await open_page(page, servers, {"view": "schema"}, {"library": subgraph(LIBRARY)})

    await page.get_by_role("button", name="Try find").click()

    await expect(page.locator(".step")).to_have_count(1)
    await expect(editor(page)).to_have_value(re.compile(r"^query Find\(\$where: Filter!\)"))
    variables = json.loads(await page.get_by_label("Variables").input_value())
    assert (variables, graph.asked) == ({"where": {"kinds": ["NOVEL"], "within": []}}, [])


async def test_the_text_of_a_schema_and_of_a_link_stays_text(page, servers):
    graph = await servers.subgraphs({"library": subgraph(LIBRARY)})
    graph.supergraph = graph.supergraph.replace('name: "library"', f"name: {TEXT}")
    await servers.gateway(graph, {"dev": True})
    await page.goto(graph.url.replace("graphql", "plan#type=Book"))

    await expect(page.locator(".description")).to_have_text([MARKUP] * 3)
    await expect(page.locator(".deprecated")).to_have_text(f"Deprecated: {MARKUP}")
    await follow(page, MARKUP)
    await expect(article(page).locator("h2")).to_have_text(f"subgraph {MARKUP}")
    await expect(page.locator(".map .current title")).to_have_text(MARKUP)
    await page.evaluate("(type) => location.hash = new URLSearchParams({ type })", MARKUP)
    await expect(article(page)).to_have_text(f"The schema has no {MARKUP}.")
    await expect(page.locator("img")).to_have_count(0)


async def test_the_schema_follows_the_rights_of_the_headers(page, servers):
    async def on_request(request):
        if "x-key" not in request.headers:
            raise RequestError("Who is it?", "UNAUTHENTICATED", 401)
        request.claims = {} if request.headers["x-key"] == "staff" else None

    subgraphs = {"a": subgraph("type Query { open: Int guarded: Int @authenticated }")}
    config, hooks = {"hide_guarded_fields": True}, Hooks(on_request=on_request)
    await open_page(page, servers, {"type": "Query"}, subgraphs, config, hooks=hooks)
    await expect(page.get_by_role("alert")).to_have_text("Who is it?")

    for key, fields in [("staff", ["open", "guarded"]), ("guest", ["open"])]:
        await page.get_by_label("Headers").fill(json.dumps({"x-key": key}))
        await page.keyboard.press("Tab")
        await expect(page.locator(".signature strong")).to_have_text(fields)


async def test_the_map_joins_each_entity_to_its_subgraphs(page, servers):
    await open_page(page, servers, {"view": "subgraphs"})

    await expect(page.locator(".map line")).to_have_count(5)
    await page.get_by_role("link", name="entity Customer").focus()
    await expect(page.locator(".map a.lit text")).to_have_text(["accounts", "reviews", "Customer"])
    await page.keyboard.press("ArrowLeft")
    await page.keyboard.press("Enter")
    await expect(article(page).locator("h2")).to_have_text("entity Product")
    await expect(page.locator(".map text")).to_have_text(["inventory", "products", "reviews", "Product"])


async def test_191_subgraphs_stay_usable(page, servers):
    def sdl(number):
        entities = ("User", f"Thing{number % 60}")
        types = (f'type {name} @key(fields: "id") {{ id: ID! field{number}: Int }}' for name in entities)
        return f"type Query {{ root{number}: Thing{number % 60} }} {' '.join(types)}"

    await open_page(page, servers, {"view": "subgraphs"}, {f"team-{n}": subgraph(sdl(n)) for n in range(191)})

    await expect(page.locator(".map a")).to_have_count(191 + 61)
    await expect(page.locator(".map")).to_be_in_viewport(ratio=0.99)
    corners = "(all) => all.map((each) => each.getBoundingClientRect().toJSON())"
    for a, b in combinations(await page.locator(".map .entity rect").evaluate_all(corners), 2):
        assert a["right"] <= b["left"] or b["right"] <= a["left"] or abs(a["top"] - b["top"]) >= a["height"]

    # The index is one stop of the Tab key, and so is the map.
    await expect(page.locator(".matches:visible [tabindex='0'], .map [tabindex='0']")).to_have_count(2)
    await page.keyboard.press("Alt+3")
    await page.keyboard.type("team-19\n")
    await expect(article(page).locator("h2")).to_have_text("subgraph team-19")

    await page.keyboard.press("Control+k")
    await page.keyboard.type(".field")
    await expect(matches(page)).to_have_count(200)
    await page.get_by_role("button", name="182 more").click()
    await expect(matches(page)).to_have_count(382)
    await page.get_by_label("Search the schema").fill("user.field190")
    await page.keyboard.press("Enter")
    await expect(page.locator(".sought")).to_contain_text("team-190")
    await expect(page.locator(".sought")).to_be_in_viewport()


async def test_every_view_fits_a_narrow_dark_window(page, servers):
    await page.set_viewport_size({"width": 360, "height": 700})
    await page.emulate_media(color_scheme="dark")
    await open_page(page, servers, {"query": EXAMPLE_QUERY})
    await page.get_by_role("button", name="Run and time").click()

    views = {"Plan": "#response", "Schema": ".members", "Subgraphs": ".map", "History": ".entry"}
    for tab, part in views.items():
        await page.get_by_role("tab", name=tab).click()
        await expect(page.locator(part).first).to_be_visible()
        box = await page.locator(part).first.bounding_box()
        assert 0 <= box["x"] < box["x"] + box["width"] <= 360
        assert await page.evaluate("document.documentElement.scrollWidth") == 360
    await expect(page.locator("body")).to_have_css("background-color", "rgb(23, 26, 33)")

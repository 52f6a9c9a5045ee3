"""Formatting and completing operations in the explorer, with the network blocked."""

import random
import re

import pytest
from graphql import Lexer, Source, TokenKind
from playwright.async_api import expect

from plait.gateway.demo.shop import EXAMPLE_QUERY
from support.browser import editor, open_page
from support.servers import subgraph

pytestmark = pytest.mark.asyncio(loop_scope="module")

FORMATTED = r'''# Above the operation.
query Shelf(
  $first: Int = 10
  $kinds: [[Kind!]]! = [[A, B], []] @tag
  $id: ID
) @cached { # After a bracket.
  # Above a field.
  mine: books(first: $first, where: { a: [$id, -1.5e+3] }) @skip(if: false) {
    on
    query(text: "a # b, \" { é 🫖") # After a field.

    ...Parts @defer
    ... on Novel {
      title
    }
    ... @include(if: true) {
      note(
        # Among arguments.
        text: """
   Kept, \""" as "it" is.
"""
        empty: ""
      )
    }
    # At the end.
  }
}

fragment Parts on Book {
  id
}

# Below everything.'''

LIBRARY = """
    enum Kind { NOVEL POEM }
    input Filter { kinds: [Kind!] signed: Boolean and: Filter }
    interface Item { id: ID }
    type Book implements Item { id: ID title: String similar(first: Int, where: Filter): [Book] }
    type Query { item(id: ID): Item books(where: Filter): [Book] }
    type Mutation { lend: Book }
"""


def tokens_of(text):
    """The text of each token and comment, as graphql-core reads them."""
    lexer = Lexer(Source(text))
    token, tokens = lexer.token, []
    while lexer.advance().kind != TokenKind.EOF:
        pass
    while (token := token.next).kind != TokenKind.EOF:
        tokens.append(text[token.start : token.end])
    return tokens


async def formatted(page, texts):
    return await page.evaluate("(texts) => texts.map(formatOperation)", texts)


async def test_a_link_s_one_line_is_formatted(page, servers):
    await open_page(page, servers, {"query": EXAMPLE_QUERY})
    await expect(editor(page)).to_have_value(re.compile(r"^\{\n  products \{\n    name\n    price\n"))


async def test_formatting_keeps_comments_and_can_be_undone(page, servers):
    await open_page(page, servers)
    untidy = (
        re.sub(r"\n +(?!Kept| )", "\n", FORMATTED).replace("{\ntitle\n}", "{title,}").replace(": $", ":$")
    )
    await editor(page).fill(untidy)

    await page.keyboard.press("Shift+Alt+F")
    await expect(editor(page)).to_have_value(FORMATTED)
    await page.keyboard.press("Control+z")
    await expect(editor(page)).to_have_value(untidy)


async def test_a_long_operation_is_formatted_in_one_edit_and_drawn_where_it_is_scrolled_to(page, servers):
    await open_page(page, servers)
    await editor(page).fill("{" + "me { id } " * 100 + "nothing }")
    await editor(page).evaluate("(area) => { window.edits = 0; area.oninput = () => edits++; }")

    await page.keyboard.press("Shift+Alt+F")
    await page.keyboard.press("Control+Enter")
    await page.get_by_role("button", name="line 302, column 3").click()

    await expect(page.locator("mark")).to_have_text("nothing")
    await expect(page.locator("mark")).to_be_in_viewport()
    assert await page.evaluate("edits") == 1


async def test_formatting_loses_no_token_wherever_comments_stand(page, servers):
    await open_page(page, servers)
    chance, gaps = random.Random(0), [" ", " ", " ", ",", "\n", "\n\n\t", ' # { "a\n', "\n#\n"]
    tokens = [f"{token}\n" if token[0] == "#" else token for token in tokens_of(FORMATTED)]
    texts = ["".join(token + chance.choice(gaps) for token in tokens) for _ in range(100)]

    once = await formatted(page, texts)

    assert list(map(tokens_of, once)) == list(map(tokens_of, texts))
    assert await formatted(page, once) == once


async def test_text_that_cannot_be_formatted_is_left_alone(page, servers):
    await open_page(page, servers)
    for text, why in [
        ("{ a { b }", "This { is never closed. (line 1, column 1)"),
        ("{ a(b: 1 }", "This } closes nothing. (line 1, column 10)"),
        ('{\n a(b: "c) }', "This string has no end. (line 2, column 7)"),
    ]:
        await editor(page).fill(text)
        await page.get_by_role("button", name="Format").click()
        await expect(page.get_by_role("alert")).to_contain_text(why)
        await expect(editor(page)).to_have_value(text)


async def test_suggestions_fit_the_place(page, servers):
    await open_page(page, servers, subgraphs={"library": subgraph(LIBRARY)})
    for text, expected in {
        "{ ": "item books __typename",
        "query A($a: Int = 1) { x: books(where: { and: {} }) @skip(if: true) { sim": "similar",
        "{ books { id } } mutation { ": "lend __typename",
        "{ books { similar(first: 1, ": "first where",
        "{ books(where: { and: { ": "kinds signed and",
        "{ books(where: { kinds: [NOVEL ": "NOVEL POEM",
        "{ books(where: { signed: ": "true false",
        "{ item { ... on ": "Item Book",
        "{ item { ... on Book { ti": "title",
        "{ item { id ... @defer { ": "id __typename",
        "{ item @sk": "@skip",
        "{ item @skip(": "if",
        "query ($where: Fi": "Filter",
        "query ($key: ID) { item(id: $": "$key",
        "fragment F on Book { ti": "title",
        "fragment F on Book { id } { books { ...": "on F",
    }.items():
        await editor(page).fill(text)
        await page.keyboard.press("Control+Space")
        await expect(page.locator("#suggestions:visible span")).to_have_text(expected.split())


async def test_an_operation_is_typed_with_suggestions_and_indentation(page, servers):
    await open_page(page, servers)

    await page.keyboard.type("{\nprod")
    await expect(page.get_by_role("option")).to_have_count(2)
    await page.keyboard.press("Enter")
    await page.keyboard.type(" {\ns")
    await expect(page.get_by_role("option", selected=True)).to_contain_text("sku")
    await page.keyboard.press("ArrowDown")
    await page.keyboard.press("Tab")
    await page.keyboard.type("\nname\n}\n}")

    await expect(editor(page)).to_have_value("{\n  products {\n    shippingCost\n    name\n  }\n}")
    await page.keyboard.press("Tab")
    await expect(page.get_by_label("Variables")).to_be_focused()

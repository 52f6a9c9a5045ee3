"""The quick parser gives the nodes that graphql-core gives, or nothing."""

import random
import re

import pytest
from graphql import GraphQLSyntaxError, parse

from plait.gateway.operations.quick_parser import parse_quickly

USUAL = [
    "{ a }",
    '\ufeff{ on: on, query: fragment true # é "\r null } # the end',
    """query Q($a: [Int!]! = [1, -0, 2.5, -1e9, 0.1E+2], $b: In = {x: {}, y: [], z: "é #,"}) @d {
      a: b(c: $a, d: {e: [$b, null, true, false, ON, ""]}) @skip(if: $v) @d { ...F @d ... @d { c } }
    }
    fragment F on T @d(a: 1) { ... on on { ...query } }""",
    "mutation { a } subscription S { b } query ($a: A) { c }",
]
PIECES = [
    *'{}()[]:=@!$&|.,-+#"\\\n\r\t 019eE_a',
    "...",
    '"""',
    "on",
    "fragment",
    "é",
    "\ud800",
    "\0",
    "\f",
    "٣",
]


def by_graphql_core(text):
    try:
        return parse(text, no_location=True)
    except GraphQLSyntaxError:
        return None


@pytest.mark.parametrize("text", USUAL)
def test_a_usual_document_is_parsed(text):
    assert parse_quickly(text) == parse(text, no_location=True)


@pytest.mark.parametrize(
    "text",
    [
        "",
        "# nothing",
        "{ a } <end>",
        "query ($a: A = $b) { c }",
        "query ($a: A = {b: [$c]}) { c }",
        "fragment on on T { a }",
        "{ a(b: [01]) }",
        "{ a(b: [1a]) }",
        "{ a(b: [1.]) }",
        '{ a(b: ["""]) }',
        pytest.param("{ a " * 201 + "}" * 201, id="nested selections"),
        pytest.param(f"{{ a(b: {'[' * 201}{']' * 201}) }}", id="nested values"),
        pytest.param(f"query ($a: {'[' * 201}A{']' * 201}) {{ a }}", id="nested types"),
    ],
)
def test_a_wrong_document_is_not(text):
    assert (parse_quickly(text), by_graphql_core(text)) == (None, None)


def test_it_never_differs_from_graphql_core_on_a_damaged_document():
    dice, parsed = random.Random(1), 0
    for _ in range(4000):
        text = dice.choice(USUAL)
        pieces = re.findall(r"\w+|\.\.\.|\W", text) if dice.random() < 0.5 else list(text)
        for _ in range(dice.randint(1, 2)):
            at = dice.randrange(len(pieces))
            pieces[at : at + dice.randint(0, 2)] = dice.choices([*PIECES, *pieces], k=dice.randint(0, 2))
        text = "".join(pieces)
        if document := parse_quickly(text):
            assert document == by_graphql_core(text), text
            parsed += 1
    assert 500 < parsed < 3500

"""Each row: a name, the steps of one request, the plan's other parts, and the operation."""

import pytest

from plait.executor.query_builder import QueryBuilder
from plait.planner.plan import ContextVariable, Field, Plan, Shape, Step
from support.mocked import by_id, select

BY_ARGUMENT = Field("x", arguments="(n: $n)", variables=("n",))
TITLE = Step(1, "a", select("title", on="Book"), representations=by_id("Book"))
PRICE = Step(
    2,
    "a",
    (Field("price", arguments="(n: 1)", on=("Book",), context=(("in", "currency"),)),),
    representations=by_id("Book"),
    context=(ContextVariable("currency", "String", ()),),
)

ROWS = [
    ("a root query", [Step(0, "a", select("x", y=select("z")))], {}, "query { x y { z } }"),
    (
        "a named mutation with an alias",
        [Step(0, "a", (Field("x", alias="y"),), operation="mutation")],
        {"name": "Set", "operation": "mutation"},
        "mutation Set { y: x }",
    ),
    (
        "exactly the variables that are used, with their defaults",
        [Step(0, "a", (BY_ARGUMENT,))],
        {"variables": {"unused": "Int", "n": "Int = 3"}},
        "query($n: Int = 3) { x(n: $n) }",
    ),
    (
        "entities",
        [TITLE],
        {},
        "query($representations: [_Any!]!) { "
        "_entities(representations: $representations) { ... on Book { title } } }",
    ),
    (
        "a client's $representations keeps its name",
        [TITLE],
        {"variables": {"representations": "Int"}},
        "query($_representations: [_Any!]!) { "
        "_entities(representations: $_representations) { ... on Book { title } } }",
    ),
    (
        "a root step, and entities with two context values, in one request",
        [Step(0, "a", select("x")), PRICE, PRICE],
        {},
        "query($representations1: [_Any!]!, $currency_1: String, $representations2: [_Any!]!, "
        "$currency_2: String) { _0_x: x "
        "_1: _entities(representations: $representations1) { ... on Book { price(n: 1, in: $currency_1) } } "
        "_2: _entities(representations: $representations2) "
        "{ ... on Book { price(n: 1, in: $currency_2) } } }",
    ),
    (
        "a mutation's directives stay off the queries that follow it",
        [Step(0, "a", select("x"))],
        {
            "operation": "mutation",
            "variables": {"n": "Int"},
            "directives": " @d(n: $n)",
            "directive_variables": ("n",),
        },
        "query { x }",
    ),
]


@pytest.mark.parametrize(
    ("steps", "parts", "expected"), [row[1:] for row in ROWS], ids=[row[0] for row in ROWS]
)
def test_operation(steps, parts, expected):
    assert QueryBuilder(Plan((), Shape({}), **parts)).build(steps).text == expected

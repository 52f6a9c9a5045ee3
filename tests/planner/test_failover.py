"""With one subgraph down, what another can serve is still answered."""

import pytest

from plait.planner.budget import Budget
from support.tangles import ABSTRACT_TYPES
from support.world import World

KEY = '@key(fields: "id")'
ENTITIES = {
    "home": f'type Query {{ t: T! }}  type T {KEY} @key(fields: "sku") {{ id: ID!  sku: ID! }}',
    "first": f"""
        type T {KEY} {{ id: ID!  x: Int! @shareable  only: Int  u: U! @shareable }}
        type U {KEY} {{ id: ID! }}
    """,
    "second": """
        type T @key(fields: "sku") { sku: ID!  x: Int! @shareable  u: U! @shareable }
        type U @key(fields: "code") { code: ID! }
    """,
    "third": f"""
        type T {KEY} {{ id: ID!  x: Int! @external  double: Int! @requires(fields: "x") }}
        type U {KEY} @key(fields: "code") {{ id: ID!  code: ID!  y: Int! }}
    """,
}
ROOTS = dict.fromkeys("abc", "type Query { x: Int! @shareable }  type Mutation { set: Int @shareable }")
NARROWER = {
    "a": """
        type Query { pet: Cat @shareable }
        type Cat @shareable { toy: Toy }  type Toy @shareable { n: Int }
    """,
    "b": """
        type Query { pet: Pet @shareable }  union Pet = Cat
        type Cat @shareable { toy: Toy }  type Toy @shareable { n: Int }
    """,
}
STRICTER = {
    name: f"""
        type Query {{ all: [U!]! @shareable }}  union U = A | B
        type A @shareable {{ n: Int{mark}  v: V{mark} }}  type B @shareable {{ n: Int  v: V }}
        type V @shareable {{ n: Int }}
    """
    for name, mark in (("a", ""), ("b", "!"))
}
ON_BOTH = "{ all { ... on A { n v { n } } ... on B { n v { n } } } }"
WITHOUT_CONTEXT = f"type U {KEY} {{ id: ID!  x: Int @shareable }}"
WITH_CONTEXT = f"""
    type T {KEY} @context(name: "t") {{ id: ID! }}
    type U {KEY} {{ id: ID!  x(of: ID @fromContext(field: "$t {{ id }}")): Int @shareable }}
"""

CASES = [
    ("a root field", ROOTS, {"a"}, "{ x }", ["a", "b"]),
    ("a second outage", ROOTS, {"a", "b"}, "{ x }", ["a", "b", "c"]),
    ("by another key", ENTITIES, {"first"}, "{ t { id: x } }", None),
    ("an input of @requires", ENTITIES, {"first"}, "{ t { double } }", None),
    ("the key that a later step needs", ENTITIES, {"first"}, "{ t { u { id y } } }", None),
    ("a narrower type", NARROWER, {"a"}, "{ pet { ... on Cat { toy { n } } } }", ["a", "b"]),
    ("other nullability", STRICTER, {"a"}, ON_BOTH, ["a", "b"]),
]


def blamed(answer):
    return [(each["path"], each["extensions"]["service"]) for each in answer["errors"]]


@pytest.mark.parametrize(
    ("sdls", "down", "query", "asked"), [case[1:] for case in CASES], ids=[case[0] for case in CASES]
)
async def test_the_answer_is_whole(sdls, down, query, asked):
    world = World(sdls)
    world.down = down

    answer = await world.gateway().execute(query)

    assert answer.body == world.answer(query)
    assert down <= set(world.asked)
    assert asked in (None, world.asked)
    assert world.violations == []


async def test_only_the_fields_that_no_other_serves_are_lost():
    world = World(ENTITIES)
    world.down = {"first"}

    answer = (await world.gateway().execute("{ t { x only } }")).body

    assert answer["data"] == {"t": {"x": world.answer("{ t { x } }")["data"]["t"]["x"], "only": None}}
    assert blamed(answer) == [(["t", "only"], "first")]


async def test_a_mutation_is_never_sent_to_another_subgraph():
    world = World(ROOTS)
    world.down = {"a"}

    answer = await world.gateway().execute("mutation { set }")

    assert answer.body["data"] == {"set": None}
    assert world.asked == ["a"]


async def test_a_type_that_only_a_requirement_needs_costs_only_that_field():
    world = World(ABSTRACT_TYPES)
    world.down = {"stage"}
    shows = world.answer("{ onSale { seats } }")["data"]["onSale"]

    answer = (await world.gateway().execute("{ onSale { seats poster } }")).body

    assert shows
    assert answer["data"] == {"onSale": [{**show, "poster": None} for show in shows]}
    assert world.violations == []


@pytest.mark.parametrize(
    ("first", "second"),
    [(WITHOUT_CONTEXT, WITH_CONTEXT), (WITH_CONTEXT, WITHOUT_CONTEXT)],
    ids=["stands in for none", "has no stand-in"],
)
async def test_a_field_that_needs_a_context(first, second):
    home = f"type Query {{ t: T! }}  type T {KEY} {{ id: ID!  u: U! }}  type U {KEY} {{ id: ID! }}"
    world = World({"a": home, "b": first, "c": second})
    world.down = {"b"}

    answer = (await world.gateway().execute("{ t { u { x } } }")).body

    assert answer["data"] == {"t": {"u": {"x": None}}}
    assert blamed(answer) == [(["t", "u", "x"], "b")]
    assert world.asked == ["a", "b"]


async def test_a_stand_in_that_cannot_be_planned_leaves_the_error_of_the_outage(monkeypatch):
    monkeypatch.setattr("plait.planner.failover.Budget", lambda: Budget(effort=0))
    world = World(ENTITIES)
    world.down = {"first"}

    answer = (await world.gateway().execute("{ t { x } }")).body

    assert answer["data"] is None
    assert blamed(answer) == [(["t", "x"], "first")]
    assert world.asked == ["home", "first"]


async def test_a_requirement_that_lost_one_half_of_a_value_names_the_outage():
    world = World(
        {
            "a": f"type Query {{ t: T! }}  type T {KEY} {{ id: ID!  v: V! @shareable }}  type V {{ x: Int }}",
            "b": f"type T {KEY} {{ id: ID!  v: V! @shareable }}  type V {{ y: Int }}",
            "c": f"""
                type T {KEY} {{ id: ID!  v: V! @external  sum: Int @requires(fields: "v {{ x y }}") }}
                type V {{ x: Int @external  y: Int @external }}
            """,
        }
    )
    world.down = {"b"}

    answer = (await world.gateway().execute("{ t { sum } }")).body

    assert blamed(answer) == [(["t", "sum"], "b")]

"""Awkward operations on small graphs. Each is answered as one server does, by valid subgraph operations."""

import json

import pytest

from plait.gateway.explain import describe_plan
from support.graphs import compose_sdl
from support.plans import plan_of
from support.tangles import ABSTRACT_TYPES, KEYS_AND_REQUIRES
from support.world import World

KEY = '@key(fields: "id")'
QUERY_IN_A_UNION = {
    "a": "type Query { one: [U!]!  two: [U!]!  three: [U!]! }  union U = Query | X  type X { name: String! }",
    "b": "type Query { name: String! }",
}
TWO_INTERFACE_OBJECTS = {
    "a": f"""
        type Query {{ t: T! }}  interface I {KEY} {{ id: ID! }}  interface J {KEY} {{ id: ID! }}
        type T implements I & J {KEY} {{ id: ID! }}
    """,
    "b": f"""
        type I {KEY} @interfaceObject {{ id: ID!  i: Int! }}
        type J {KEY} @interfaceObject {{ id: ID!  j: Int! }}
    """,
}
CLASHING_REQUIREMENTS = {
    "a": f"type Query {{ t: T! }}  type T {KEY} {{ id: ID!  size(unit: Int): Int! }}",
    "b": f"""
        type T {KEY} {{
          id: ID!  size(unit: Int): Int! @external
          box: T! @requires(fields: "size(unit: 1)")  crate: T! @requires(fields: "size(unit: 2)")
        }}
    """,
}
OWN_DEFAULT = {
    "a": """
        type Query { i: I! }  interface I { f(n: Int!): Int }  type T implements I { f(n: Int! = 1): Int }
    """
}
CONTEXT = {
    "a": f"""
        type Query {{ shops: [Shop!]! }}
        type Shop {KEY} @context(name: "shop") {{ id: ID!  currency: String! @external  item: Item! }}
        type Item {KEY} {{
          id: ID!  cost: Int! @external  spares: [Item!]!
          price(in: String @fromContext(field: "$shop {{ currency }}")): Int @requires(fields: "cost")
        }}
    """,
    "b": f"type Shop {KEY} {{ id: ID!  currency: String! }}  type Item {KEY} {{ id: ID!  cost: Int! }}",
}
INPUTS = {
    "a": f"type Query {{ t: T! }}  type T {KEY} {{ id: ID! }}",
    "b": f"""
        input By {{ n: Int! = 3  f: Float = 5000000000  or: By }}
        type T {KEY} {{ id: ID!  x(by: By, n: Int = 1, id: ID, f: Float): Int! }}
    """,
}
PARTLY_ELSEWHERE = {
    "a": f"""
        type Query {{ one: [I!]!  two: [I!]!  three: [I!]! }}
        interface I {KEY} {{ id: ID!  size: Int!  age: Int! }}
        type A implements I {KEY} {{ id: ID!  size: Int!  age: Int! }}
        type B implements I {KEY} {{
          id: ID!  size: Int!  age: Int!  cost: Int! @shareable  box: Box! @shareable
        }}
        type Box {KEY} {{ id: ID! }}
    """,
    "b": f"""
        type I {KEY} @interfaceObject {{
          id: ID!  size: Int! @external  age: Int! @external  stock: Int!
          cost: Int! @shareable @requires(fields: "size")  box: Box! @shareable @requires(fields: "size")
          tax: Int! @requires(fields: "age")
        }}
        type Box {KEY} {{ id: ID! }}
    """,
    "c": f"type Box {KEY} {{ id: ID!  label: String! }}",
}
LATER_FOR_ONE_TYPE = {
    "a": f"""
        type Query {{ one: [U!]!  two: [U!]!  three: [U!]! }}  union U = A | B
        type A {KEY} {{ id: ID!  age: Int! @shareable  size: Int! @shareable }}
        type B {KEY} {{ id: ID!  age: Int! @shareable }}
    """,
    "b": f"""
        type I {KEY} @interfaceObject {{
          id: ID!  size: Int! @external  cost: Int! @requires(fields: "size")
          age: Int! @external  tax: Int! @requires(fields: "age")
        }}
    """,
    "c": f"""
        interface I {KEY} {{ id: ID!  age: Int!  size: Int! }}
        type A implements I {KEY} {{ id: ID!  age: Int! @shareable  size: Int! @shareable }}
        type B implements I {KEY} {{ id: ID!  age: Int! @shareable  size: Int! }}
    """,
}
THRICE = "{ one { ...F } two { ...F } three { ...F } } fragment F on I "
SHIPS, SHOWS = KEYS_AND_REQUIRES, ABSTRACT_TYPES

CASES = {
    "Query as a member of a union": (
        QUERY_IN_A_UNION,
        "{ one { ...F } two { ...F } three { ...F } }"
        "fragment F on U { ... on Query { name } ... on X { name } }",
    ),
    "one type behind two interface objects of one subgraph": (TWO_INTERFACE_OBJECTS, "{ t { i j } }"),
    "an interface object's field that one type has at home": (PARTLY_ELSEWHERE, THRICE + "{ cost stock }"),
    "the same, beside another requirement": (PARTLY_ELSEWHERE, THRICE + "{ tax cost }"),
    "the same, with a step below it": (PARTLY_ELSEWHERE, THRICE + "{ stock box { label } }"),
    "an interface object's input that comes later for one type": (
        LATER_FOR_ONE_TYPE,
        THRICE + "{ cost tax }",
    ),
    "objects whose requirements clash": (CLASHING_REQUIREMENTS, "{ t { box { id } crate { id } size } }"),
    "a default that only the implementation has": (OWN_DEFAULT, "{ i { ... on T { f } } }"),
    "a context beside a requirement": (CONTEXT, "{ shops { item { price spares { price } } } }"),
    "aliases that look like the gateway's own": (
        SHIPS,
        "{ _0: ships { __typename: name  __: flag  _id: berth  id: hull  _entities: port { _0_id: depth } }"
        "  _0_ships: flagship { hull: toll } }",
    ),
    "a union's fragment inside a member's": (
        SHOWS,
        "{ find { ... on Actor { ... on Found { ... on Singer { voice } } role } ... on Singer { name } } }",
    ),
    "overlapping fragments": (
        SHOWS,
        "{ crew { rival { id } ... on Actor { rival { name } } ... on Crew { ... on Singer { voice } } } }",
    ),
    "one alias for two fields": (
        SHOWS,
        "{ shows { ... on Play { x: acts } ... on Opera { x: seats } } }",
    ),
    "a union's fragment on an interface object": (
        SHOWS,
        "{ onSale { id ... on Found { __typename ... on Opera { lead { name } } } } }",
    ),
    "a query below a mutation": (SHIPS, "mutation { rename { query { ports { depth } ships { flag } } } }"),
    "meta fields beside data": (
        SHIPS,
        '{ ... { __typename } __type(name: "Log") { name } flagship { flag } }',
    ),
    "absent, null and default": (
        INPUTS,
        "query($n: Int) { t { a: x(n: $n)  b: x(n: null)  c: x(by: {n: $n, or: {or: null}}) } }",
    ),
    "large numbers": (INPUTS, "{ t { x(id: 9007199254740993, f: 5000000000, by: {}) } }"),
}


async def assert_as_one_server(world, query):
    expected = world.answer(query)

    answer = await world.gateway().execute(query)

    assert world.violations == []
    assert "errors" not in expected
    assert json.dumps(answer.body) == json.dumps(expected)


@pytest.mark.parametrize(("sdls", "query"), CASES.values(), ids=CASES)
async def test_the_answer(sdls, query):
    await assert_as_one_server(World(sdls), query)


async def test_an_interface_objects_field_is_external_though_the_supergraph_does_not_say_so():
    stated = "title: String @join__field(graph: STAGE) @join__field(graph: TICKETS, external: true)"
    supergraph = compose_sdl(SHOWS)
    assert stated in supergraph

    world = World(SHOWS, supergraph=supergraph.replace(stated, "title: String"))

    await assert_as_one_server(world, "{ onSale { title poster } }")


async def test_the_text_does_not_double_with_each_field_that_returns_query():
    sdl = """
        type Query { u: U!  n: Int }  union U = A | B
        interface I { query: Query! }
        type A implements I { query: Query! }  type B implements I { query: Query! }
    """
    query = "{ u { ... on I { query " * 12 + "{ n }" + " } } }" * 12

    (step,) = describe_plan(plan_of({"a": sdl}, query))

    assert len(step["operation"]) < 10 * len(query)
    await assert_as_one_server(World({"a": sdl}), query)


def test_the_reason_names_the_step_that_has_the_field_for_that_type():
    plan = plan_of(PARTLY_ELSEWHERE, "{ one { cost stock } }", explain=True)

    steps = {each.coordinate: plan.steps[each.step] for each in plan.reasons}

    assert [field.name for field in steps["A.stock"].selections] == ["cost", "stock"]
    assert [field.name for field in steps["B.stock"].selections] == ["stock"]


def test_a_root_field_with_a_context_is_never_asked_at_the_root():
    sdls = {
        "a": f"""
            type Query {KEY} {{ id: ID!  t: T  x(of: ID @fromContext(field: "$t {{ id }}")): Int @shareable }}
            type T @context(name: "t") {{ id: ID!  query: Query }}
        """,
        "b": "type Query { x: Int @shareable }",
    }

    (step,) = plan_of(sdls, "{ x }").steps

    assert (step.subgraph, step.context) == ("b", ())

import random

import pytest
from graphql import build_schema, get_variable_values, parse

from plait.gateway.operations.variables import InputChecks, Variables
from support.library import codes, library

SCHEMA = build_schema("""
    scalar JSON
    enum Color { RED }
    input In { a: Int! b: String! = "b" c: [In!] d: Color e: JSON! = 1 }
    input One @oneOf { a: Int b: [ID!] }
    type Query { a(b: Float): Int }
""")
NAMED = ["Int", "Float", "String", "Boolean", "ID", "JSON", "Color", "In", "One"]
ATOMS = [None, True, 0, 1, 2**31 - 1, 2**31, -(2**31) - 1, 2**40, 10**400, 1.0, 1.5, 1e308, "", "1", "RED"]
FILTERED = "query($f: Filter) { books(filter: $f) { id } }"


def value(rng, depth=2):
    roll = rng.random() if depth else 1
    if roll < 0.25:
        return [value(rng, depth - 1) for _ in range(rng.randrange(3))]
    if roll < 0.55:
        return {"a": 1} | {key: value(rng, depth - 1) for key in rng.sample("abcdez", rng.randrange(2))}
    return rng.choice(ATOMS)


@pytest.mark.parametrize("wrapping", ["#", "#!", "[#]! = []", "[#]", "[#!]!", "[[#!]]"])
def test_the_quick_check_accepts_nothing_that_graphql_core_refuses(wrapping):
    rng, checks, accepted = random.Random(1), InputChecks(SCHEMA), 0
    for name in NAMED:
        declared = wrapping.replace("#", name)
        (operation,) = parse(f"query($v: {declared}) {{ a }}").definitions
        variables = Variables(checks, operation)
        for values in [{}, *({"v": value(rng)} for _ in range(150))]:
            if variables.are_plainly_valid(values):
                accepted += 1
                verdict = get_variable_values(SCHEMA, operation.variable_definitions, values)
                assert not isinstance(verdict, list), (declared, values)
    assert accepted > 150


async def test_a_float_takes_any_finite_number_even_beside_other_odd_values(servers):
    graph = await servers.graph(library())
    given = {"f": {"price": 2**53 + 1, "limit": 1.0}}
    await graph.post(FILTERED, given)
    assert graph.received[0].body["variables"] == given


@pytest.mark.parametrize("count", [1, 2_000, 40_000])
async def test_variables_of_any_size_are_checked(servers, count):
    graph = await servers.graph(library())
    valid = [{}] * count
    assert codes(await graph.post(FILTERED, {"f": {"and": [*valid, {"limit": "1"}]}})) == ["BAD_USER_INPUT"]
    assert graph.asked == []
    assert codes(await graph.post(FILTERED, {"f": {"and": valid}})) == []


@pytest.mark.parametrize(("levels", "expected"), [(150, []), (300, ["MAX_DEPTH_LIMIT"])])
async def test_variables_may_not_nest_without_end(servers, levels, expected):
    nested = []
    for _ in range(levels):
        nested = [nested]
    graph = await servers.graph(library())
    assert codes(await graph.post("query($v: JSON) { echo(value: $v) }", {"v": nested})) == expected

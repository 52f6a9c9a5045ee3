import pytest
from graphql import build_client_schema, get_introspection_query, print_schema

from plait import Gateway
from plait.schemas import Supergraph, SupergraphError

HEAD = """
schema @link(url: "https://specs.apollo.dev/link/v1.0")
       @link(url: "https://specs.apollo.dev/join/v0.5", for: EXECUTION)
       @link(url: "https://specs.apollo.dev/cacheTag/v0.1", for: EXECUTION) { query: Query }
enum join__Graph { A @join__graph(name: "a", url: "http://a") }
"""
TYPES = "enum Size { S } input Box { n: Int! size: Size } input One @oneOf { a: Int b: Int } scalar JSON "


def api_of(types):
    return " ".join(Supergraph(HEAD + types).checked().api_sdl.split())


@pytest.mark.parametrize(
    ("written", "shown"),
    [
        ('Size = "S"', "Size = S"),
        ("String = S", 'String = "S"'),
        ("ID = S", 'ID = "S"'),
        ("Int = 1.0", "Int = 1"),
        ('[Box!] = [{n: 1e2, size: "S"}]', "[Box!] = [{ n: 100, size: S }]"),
        ("JSON = {a: S}", "JSON = { a: S }"),
        ("Int = 3000000000", "Int"),
        ("Int = 1.5", "Int"),
        ("Int = 1e999", "Int"),
        ('Boolean = "true"', "Boolean"),
        ('Size = "no such"', "Size"),
        ("Int! = null", "Int!"),
        ("Box = {}", "Box"),
        ("Box = []", "Box"),
        ("Box = {n: 1, other: 2}", "Box"),
        ("One = {a: 1, b: 2}", "One"),
    ],
)
def test_a_default_is_respelled_or_removed_wherever_it_stands(written, shown):
    places = ["directive @d(x: %s) on FIELD", "input In { x: %s }", "type Query { f(x: %s): Int }"]
    api = api_of(TYPES + " ".join(place % written for place in places))
    assert [place for place in places if place % shown not in api] == []


@pytest.mark.parametrize(
    ("written", "shown"),
    [
        ("input A { a: A = {} n: Int = 1 }", "input A { a: A n: Int = 1 }"),
        ("input A { b: [B] = [{}] } input B { a: A = {} }", "input A { b: [B] } input B { a: A }"),
        ("input A { a: A = {a: null} }", "input A { a: A = { a: null } }"),
        ("input A { b: B = {} } input B { n: Int! = 1.5 }", "input A { b: B } input B { n: Int! }"),
        ("input A { a: Int! @deprecated }", "input A { a: Int! @deprecated }"),
        ("input A { a: Int! @deprecated(reason: null) }", "input A { a: Int! }"),
        ("enum A { X @deprecated(reason: null) }", "enum A { X }"),
        (
            "type A { a(n: Int @deprecated(reason: null)): ID @deprecated(reason: null) }",
            "type A { a(n: Int): ID }",
        ),
        ("input A @oneOf { a: Int! b: Int }", "input A { a: Int! b: Int }"),
        ("input A @oneOf { a: Int = 1 }", "input A { a: Int = 1 }"),
        ("input A @oneOf { a: A }", "input A @oneOf { a: A }"),
        ("extend enum A { Y } enum A { X }", "enum A { X Y }"),
    ],
)
def test_what_graphql_core_would_refuse_is_mended(written, shown):
    assert api_of(written + " type Query { f: Int }") == shown + " type Query { f: Int }"


@pytest.mark.parametrize("types", ["extend type T { a: Int }", "enum T { A } extend type T { a: Int }"])
def test_an_extension_needs_its_definition(types):
    with pytest.raises(SupergraphError, match="T is extended"):
        api_of(types + " type Query { f: Int }")


async def test_a_mended_supergraph_answers():
    types = """
        input Filter { not: Filter = {} box: Box = {} size: Size = "S" n: Int }
        type Query { old: Int @deprecated(reason: null) }
        extend type Query { count(where: Filter = {}, must: Int! @deprecated): Int }
    """
    received = []

    async def subgraph(request):
        received.append(request.variables)
        return {"data": {"count": 2}}

    query = "query($f: Filter = {}) { count(where: $f, must: 1) }"
    async with Gateway(HEAD + TYPES + types, subgraphs={"a": subgraph}) as gateway:
        answer = await gateway.execute(query, variables={"f": {"not": {}}})
        refusal = await gateway.execute(query, variables={"f": {"not": {}, "n": "x"}})
        introspection = await gateway.execute(get_introspection_query())

    assert answer.body == {"data": {"count": 2}}
    assert received == [{"f": {"not": {}}}]
    assert [error["extensions"]["code"] for error in refusal.body["errors"]] == ["BAD_USER_INPUT"]
    assert "size: Size = S" in print_schema(build_client_schema(introspection.body["data"]))

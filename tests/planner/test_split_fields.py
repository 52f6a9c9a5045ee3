"""A value without a key is asked of two subgraphs, each for its own leaves. A failure is told once."""

import pytest
from graphql import GraphQLError

from support.servers import subgraph

KEY = '@key(fields: "id")'


def failing(message="Boom.", **extensions):
    def resolve(*_):
        raise GraphQLError(message, extensions=extensions)

    return resolve


def half(leaf, value, v="V", w="W"):
    sdl = f"""
        type Query {{ v: {v} @shareable }}
        type V {{ {leaf}: Int  w: {w} @shareable }}  type W {{ {leaf}: Int }}
    """
    return subgraph(sdl, {"v": value})


def errors_of(answer):
    return [(each["message"], each.get("path")) for each in answer["errors"]]


BOOM = failing()
FLAT, NESTED = "{ v { x y } }", "{ v { w { x y } } }"
CASES = {
    "the field": (half("x", BOOM), half("y", BOOM), FLAT, {"v": None}, ["v"]),
    "a non-null field": (half("x", BOOM, "V!"), half("y", BOOM, "V!"), FLAT, None, ["v"]),
    "a field below": (half("x", {"w": BOOM}), half("y", {"w": BOOM}), NESTED, {"v": {"w": None}}, ["v", "w"]),
    "a field below that nulls the first half": (
        half("x", {"w": BOOM}, w="W!"),
        half("y", {"w": BOOM}),
        NESTED,
        {"v": {"w": None}},
        ["v", "w"],
    ),
    "a field below that nulls the second half": (
        half("x", {"w": BOOM}),
        half("y", {"w": BOOM}, w="W!"),
        NESTED,
        {"v": {"w": None}},
        ["v", "w"],
    ),
    "an item": (
        half("x", [{"x": 1}, ValueError("Boom.")], "[V]"),
        half("y", [{"y": 2}, ValueError("Boom.")], "[V]"),
        FLAT,
        {"v": [{"x": 1, "y": 2}, None]},
        ["v", 1],
    ),
    "one half": (half("x", BOOM), half("y", {"y": 2}), FLAT, {"v": {"x": None, "y": 2}}, ["v", "x"]),
    "one non-null half": (
        half("x", BOOM, "V!"),
        half("y", {"y": 2}, "V!"),
        FLAT,
        {"v": {"x": None, "y": 2}},
        ["v", "x"],
    ),
}


@pytest.mark.parametrize(("a", "b", "query", "data", "path"), CASES.values(), ids=CASES)
async def test_a_failure_gives_one_error(servers, a, b, query, data, path):
    graph = await servers.graph({"a": a, "b": b})

    answer = await graph.post(query)

    assert sorted(graph.asked) == ["a", "b"]
    assert answer["data"] == data
    assert errors_of(answer) == [("Boom.", path)]


@pytest.mark.parametrize("other", [failing("Bang."), failing(code="FORBIDDEN")], ids=["message", "code"])
async def test_errors_that_differ_are_both_kept(servers, other):
    graph = await servers.graph({"a": half("x", BOOM), "b": half("y", other)})

    errors = (await graph.post(FLAT))["errors"]

    assert sorted((each["extensions"]["service"], each["path"]) for each in errors) == [
        ("a", ["v"]),
        ("b", ["v"]),
    ]


@pytest.mark.parametrize("entity", [lambda _: {"v": BOOM}, lambda _: ValueError("Boom.")], ids=["v", "t"])
@pytest.mark.parametrize(("selection", "name"), [("v { x y }", "v"), ("sum", "sum")])
async def test_each_entity_gets_the_error_once(servers, entity, selection, name):
    shared = f"type T {KEY} {{ id: ID!  v: V @shareable }}"
    home = f"""
        type Query {{ all: [T] }}
        type T {KEY} {{ id: ID!  v: V @external  sum: Int @requires(fields: "v {{ x y }}") }}
        type V {{ x: Int @external  y: Int @external }}
    """
    graph = await servers.graph(
        {
            "home": subgraph(home, {"all": [{"id": each} for each in "121"]}, {"T": dict}),
            "a": subgraph(f"{shared}  type V {{ x: Int }}", entities={"T": entity}),
            "b": subgraph(f"{shared}  type V {{ y: Int }}", entities={"T": entity}),
        }
    )

    answer = await graph.post(f"{{ all {{ {selection} }} }}")

    assert answer["data"] == {"all": [{name: None}] * 3}
    assert errors_of(answer) == [("Boom.", ["all", index, name]) for index in range(3)]

import pytest
import strawberry

from plait import Gateway
from support.graphs import compose_sdl

SDL = """
    input By @oneOf { id: ID  name: String  not: By }
    input Where { by: By! }
    type Query { find(maybe: By, all: [By], each: [By!], where: Where): Int  one(by: By!): Int }
"""


async def answer(query, variables=None):
    async def subgraph(request):
        return {"data": {"find": 1, "one": 1}}

    async with Gateway(compose_sdl({"a": SDL}), subgraphs={"a": subgraph}) as gateway:
        return (await gateway.execute(query, variables=variables)).body


@pytest.mark.parametrize(
    "field",
    [
        "one(by: {id: $v})",
        "one(by: {not: {id: $v}})",
        "find(maybe: {id: $v})",
        "find(all: {id: $v})",
        "find(each: [{id: $v}])",
        "find(where: {by: {id: $v}})",
    ],
)
@pytest.mark.parametrize(
    "shape", ["query($v: %s) { %s }", "query($v: %s) { ...F } fragment F on Query { %s }"]
)
async def test_a_variable_in_a_one_of_must_be_non_null(shape, field):
    (error,) = (await answer(shape % ("ID", field), {"v": None}))["errors"]
    assert "must be non-nullable" in error["message"]
    assert "errors" not in await answer(shape % ("ID!", field), {"v": "1"})


async def test_a_list_of_one_ofs_may_hold_a_nullable_variable():
    assert await answer("query($v: By) { find(all: [$v]) }") == {"data": {"find": 1}}


@pytest.mark.parametrize("literal", ["{}", "{id: null}", '{id: 1, name: "a"}', "{not: {}}"])
async def test_a_literal_has_exactly_one_field(literal):
    (error,) = (await answer(f"{{ one(by: {literal}) }}"))["errors"]
    assert "exactly one field" in error["message"]


@pytest.mark.parametrize("value", [{}, {"id": None}, {"id": 1, "name": None}, {"not": {}}])
async def test_a_variable_has_exactly_one_field(value):
    (error,) = (await answer("query($v: By!) { one(by: $v) }", {"v": value}))["errors"]
    assert "exactly one field" in error["message"]


async def test_introspection_shows_it_even_beside_a_strawberry_schema():
    @strawberry.type
    class Query:
        n: int

    strawberry.Schema(Query)
    assert await answer('{ __type(name: "By") { isOneOf } }') == {"data": {"__type": {"isOneOf": True}}}

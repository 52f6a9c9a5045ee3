"""These tests check that composition keeps every digit of a number."""

import pytest

from plait import Gateway
from plait.schemas.composition import CompositionError, SubgraphSource, compose

LINK = """extend schema
  @link(url: "https://specs.apollo.dev/federation/v2.5", import: ["@shareable", "@composeDirective"])
"""
LONG = ["0.12345678901234567890123", "1.00000000000000000001", "9007199254740993.0", "1e-999", "-2e999"]


def subgraph(name, default, type_="Decimal"):
    sdl = f"{LINK} scalar Decimal type Query {{ price(over: {type_} = {default}): Decimal @shareable }}"
    return SubgraphSource(name, "http://127.0.0.1:9", sdl)


@pytest.mark.parametrize("default", [*LONG, f"{{a: [{LONG[0]}]}}", "1e99999999999999999999"])
async def test_a_default_keeps_its_digits_up_to_introspection(default):
    async with Gateway(compose(sources=[subgraph("a", default), subgraph("b", default)])) as gateway:
        response = await gateway.execute('{ __type(name: "Query") { fields { args { defaultValue } } } }')
    (field,) = response.body["data"]["__type"]["fields"]
    assert field["args"][0]["defaultValue"].replace(" ", "") == default.replace(" ", "")


@pytest.mark.parametrize("number", LONG)
def test_a_directive_argument_keeps_its_digits(number):
    sdl = f"""{LINK} @link(url: "https://example.com/rate/v1.0", import: ["@rate"])
      @composeDirective(name: "@rate")
    scalar Decimal directive @rate(of: Decimal) on FIELD_DEFINITION
    type Query {{ price: Int @rate(of: {number}) }}"""
    assert f"@rate(of: {number})" in compose(subgraphs=[SubgraphSource("a", "http://127.0.0.1:9", sdl)])


def test_defaults_are_compared_as_exactly_as_their_type_holds_them():
    long = "0.10000000000000000001"
    assert long in compose([subgraph("a", long), subgraph("b", f"{long}0")])
    assert "= 0.1" in compose([subgraph("a", "0.1", "Float"), subgraph("b", long, "Float")])
    with pytest.raises(CompositionError, match=long):
        compose([subgraph("a", "0.1"), subgraph("b", long)])

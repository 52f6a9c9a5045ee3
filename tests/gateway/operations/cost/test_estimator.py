"""The figures that operations come to."""

from functools import cache

import pytest
from graphql import parse, validate

from plait.gateway.operations.cost.estimator import Estimator
from plait.gateway.operations.cost.inputs import CEILING
from plait.schemas import Supergraph, SupergraphError
from support.graphs import compose_sdl

LINKS = """extend schema @link(url: "https://specs.apollo.dev/federation/v2.9", import: ["@key"])
  @link(url: "https://specs.apollo.dev/cost/v0.1", import: ["@cost", "@listSize"])
"""
GARDEN = """
type Query {
  beds(like: [Soil]): [Bed]
  rainfall: Int @cost(weight: 5)
  frost(day: Int @cost(weight: 10)): Boolean
  season: Season
  acidity(of: Sample): Int
  map: Image
  shed: Shed
  gate: Bed @cost(weight: 2)
  discount: Int @cost(weight: -50)
  walk(first: Int = 10): Walk @listSize(slicingArguments: ["first"], sizedFields: ["beds"])
  tour(first: Int): Tour @listSize(slicingArguments: ["first"], sizedFields: ["walk { beds }"])
  find(by: Search): [Bed] @listSize(slicingArguments: ["by.page.first"])
  pick(ids: [ID!]!): [Bed] @listSize(slicingArguments: ["ids"])
  rows(first: Int, last: Int): [Bed]
    @listSize(slicingArguments: ["first", "last"], assumedSize: 7, requireOneSlicingArgument: false)
  trees: [Tree] @listSize(assumedSize: 5)
  orchard(first: Int): Orchard @listSize(slicingArguments: ["first"], sizedFields: ["trees"])
  living: Living
  grid: [[Bed]]
  maze: [[Bed!]!] @listSize(assumedSize: 64)
}
type Mutation { water: Int }
type Bed { name: String  plants: [Plant]  next: Bed }
interface Living { age: Int  seeds(first: Int): [Bed] }
type Plant implements Living {
  name: String
  age: Int @cost(weight: 9)
  seeds(first: Int): [Bed] @listSize(slicingArguments: ["first"])
}
type Tree { bed: Bed  vine: Plant  crop: Crop }
type Crop @cost(weight: 5) { kilos: Int }
type Shed @cost(weight: 40) { name: String }
type Walk { beds: [Bed]  on(first: Int): Walk @listSize(slicingArguments: ["first"], sizedFields: ["beds"]) }
type Tour { walk: Walk  beds: [Bed] }
type Orchard { trees: [Tree] }
enum Season @cost(weight: 15) { SPRING }
scalar Image @cost(weight: 30)
input Soil { kind: String  under: Soil }
input Sample { depth: Int @cost(weight: 20) }
input Search { page: Page }
input Page { first: Int = 4 }
"""
WEIGHTS = "rainfall frost(day: 1) season acidity(of: { depth: 1 }) map shed { name }"
TREE = "{ bed { name } vine { name } crop { kilos } }"


@cache
def garden():
    return Supergraph(compose_sdl({"garden": LINKS + GARDEN}))


def estimate(query, variables=None, supergraph=None):
    supergraph, document = supergraph or garden(), parse(query)
    assert validate(supergraph.api_schema, document) == []
    return Estimator(supergraph, 100).formula(document, document.definitions[0]).estimate(variables or {})


@pytest.mark.parametrize(
    ("query", "cost"),
    [
        ("{ beds { plants { name } } }", 10100),
        ('{ beds(like: [{ kind: "clay", under: {} }, { under: {} }]) { name } }', 104),
        (f"{{ {WEIGHTS} walk(first: 5) {{ beds {{ name }} }} }}", 127),
        (f"{{ {WEIGHTS} walk {{ beds {{ name }} }} }}", 132),
        ("{ find(by: { page: { first: 10 } }) { name } }", 12),
        (f"{{ trees {TREE} }}", 40),
        (f"{{ orchard(first: 5) {{ trees {TREE} }} }}", 41),
        ("{ gate { name } }", 2),
        # As in Apollo Router, a list of lists has one size, which stands for all of its items.
        ("{ grid { name } }", 100),
        ("{ maze { name } }", 64),
        ("mutation { water }", 10),
        ("{ __typename __schema { types { name } } }", 0),
        ("{ find(by: { page: {} }) { name } }", 6),
        ("{ pick(ids: [1, 2, 3]) { name } one: pick(ids: 900) { name } }", 4),
        ("{ rows(first: 2, last: 30) { name } }", 30),
        ("{ rows { name } }", 7),
        ("{ rows(first: 0) { name } }", 0),
        ("{ rows(first: -1000) { name } shed { name } }", 47),
        ("{ discount shed { name } }", 40),
        ("{ frost(day: null) }", 0),
        ("{ tour(first: 3) { walk { beds { name } } beds { name } } }", 105),
        ("{ a: walk(first: 2) { ...W } b: walk { ...W } } fragment W on Walk { ... { beds { name } } }", 14),
        ("{ map @skip(if: true) ... @include(if: false) { season } rainfall @skip(if: false) }", 5),
        ("{ living { age seeds(first: 500) { name } } }", 510),
    ],
)
def test_literals(query, cost):
    assert estimate(query) == (cost, None)


@pytest.mark.parametrize(
    ("declared", "selection", "variables", "cost"),
    [
        ("$n: Int", "walk(first: $n) { beds { name } }", {"n": 5}, 6),
        ("$n: Int", "walk(first: $n) { beds { name } }", {"n": 5.0}, 6),
        ("$n: Int", "walk(first: $n) { beds { name } }", {}, 11),
        ("$n: Int = 900", "walk(first: $n) { beds { name } }", {}, 901),
        ("$n: Int = 900", "rows(first: $n) { name }", {"n": None}, 7),
        ("$n: Int", "rows(first: $n) { name }", {"n": -5}, 7),
        ("$n: Int", "find(by: { page: { first: $n } }) { name }", {"n": 10}, 12),
        ("$p: Page", "find(by: { page: $p }) { name }", {"p": {}}, 6),
        ("$s: Search", "find(by: $s) { name }", {"s": {"page": {"first": 10}}}, 12),
        ("$s: Search = { page: { first: 10 } }", "find(by: $s) { name }", {}, 12),
        ("$ids: [ID!]!", "pick(ids: $ids) { name }", {"ids": [1, 2]}, 2),
        ("$id: ID!", "pick(ids: [$id, $id]) { name }", {"id": 9}, 2),
        ("$s: [Soil]", "beds(like: $s) { name }", {"s": [{"under": {}}, None, {"under": {}}]}, 104),
        ("$d: Int", "frost(day: $d) acidity(of: { depth: $d })", {"d": 1}, 31),
        ("$d: Int", "frost(day: $d) acidity(of: { depth: $d })", {}, 1),
        ("$b: Boolean!", "map @skip(if: $b) ... @include(if: $b) { season }", {"b": True}, 15),
        ("$b: Boolean = false", "map @skip(if: $b) ... @include(if: $b) { season }", {}, 30),
        ("$b: Boolean!", "... @skip(if: $b) { find { name } }", {"b": True}, 0),
    ],
)
def test_variables(declared, selection, variables, cost):
    assert estimate(f"query({declared}) {{ {selection} }}", variables) == (cost, None)


@pytest.mark.parametrize("query", ["{ find { name } }", "query($n: Int) { tour(first: $n) { __typename } }"])
def test_a_missing_slicing_argument_is_reported(query):
    assert "needs exactly one slicing argument" in estimate(query).slicing_error


@pytest.mark.parametrize(
    ("root", "on", "step", "leaf"),
    [
        ("gate", "Bed", "next", "name @skip(if: $b)"),
        ("walk", "Walk", "on(first: 2)", "beds @skip(if: $b) { name }"),
    ],
)
def test_fragments_that_double_are_not_expanded(root, on, step, leaf):
    fragments = "".join(
        f"fragment F{n} on {on} {{ a: {step} {{ ...F{n + 1} }} b: {step} {{ ...F{n + 1} }} }}"
        for n in range(60)
    )
    document = parse(
        f"query($b: Boolean!) {{ {root} {{ ...F0 }} }} {fragments} fragment F60 on {on} {{ {leaf} }}"
    )
    formula = Estimator(garden(), 100).formula(document, document.definitions[0])
    assert formula.estimate({"b": False}).cost == CEILING


def test_the_figure_stays_when_a_field_moves_to_another_subgraph():
    link = 'extend schema @link(url: "https://specs.apollo.dev/federation/v2.9", import: ["@key", "@cost"])'
    beds = f'{link} type Query {{ beds: [Bed] }} type Bed @key(fields: "id") {{ id: ID! # }}'
    area = "area: Int @cost(weight: 3)"
    together = {"beds": beds.replace("#", area)}
    apart = {
        "beds": beds.replace("#", ""),
        "areas": f'{link} type Bed @key(fields: "id") {{ id: ID! {area} }}',
    }
    for subgraphs in (together, apart):
        assert estimate("{ beds { area } }", supergraph=Supergraph(compose_sdl(subgraphs))).cost == 400


def test_a_weight_may_be_a_string_of_digits_but_no_other():
    def with_weight(weight):
        return Supergraph(garden().sdl.replace("weight: 30", f"weight: {weight}"))

    assert estimate("{ map }", supergraph=with_weight('"31"')).cost == 31
    with pytest.raises(SupergraphError, match="malformed"):
        Estimator(with_weight('"heavy"'), 1)


def test_a_field_of_an_interface_object_costs_the_same_on_each_implementation():
    link = """extend schema @link(url: "https://specs.apollo.dev/federation/v2.9",
      import: ["@key", "@cost", "@listSize", "@interfaceObject"])"""
    subgraphs = {
        "plants": f"""{link} type Query {{ any: Plant  rose: Rose }}
          interface Plant @key(fields: "id") {{ id: ID! }}
          type Rose implements Plant @key(fields: "id") {{ id: ID! }}""",
        "care": f"""{link} type Plant @interfaceObject @key(fields: "id") {{
          id: ID!  tips: [String] @cost(weight: 3) @listSize(assumedSize: 2) }}""",
    }
    supergraph = Supergraph(compose_sdl(subgraphs))
    costs = [estimate(f"{{ {root} {{ tips }} }}", supergraph=supergraph).cost for root in ("any", "rose")]
    assert costs == [7, 7]


def test_a_slicing_error_names_no_hidden_argument():
    sdl = """extend schema @link(url: "https://specs.apollo.dev/federation/v2.9",
      import: ["@listSize", "@inaccessible"])
    type Query {
      tips(first: Int, all: Int @inaccessible): [String] @listSize(slicingArguments: ["first", "all"])
    }"""
    error = estimate("{ tips }", supergraph=Supergraph(compose_sdl({"care": sdl}))).slicing_error
    assert error == "The field 'tips' needs exactly one slicing argument (first), and has 0."


SLICED = '@listSize(slicingArguments: ["first"], requireOneSlicingArgument: false)'


def shelves(interface, one, other):
    sdl = f"""{LINKS} type Query {{ shelf: Shelf }}  type Pot {{ name: String }}  type Page {{ pots: [Pot] }}
      interface Shelf {{ {interface} }}
      type High implements Shelf {{ {one} }}  type Low implements Shelf {{ {other} }}"""
    return Supergraph(compose_sdl({"garden": sdl}))


@pytest.mark.parametrize(
    ("fields", "selection", "cost"),
    [
        ([f"pots: [Pot] @listSize(assumedSize: {size})" for size in (2, 900, 3)], "pots { name }", 901),
        (["pots: [Pot] @listSize(assumedSize: 2)", "pots: [Pot]", "pots: [Pot]"], "pots { name }", 3),
        (["pots: [Pot]", "pots: [Pot] @listSize(assumedSize: 1)", "pots: [Pot]"], "pots { name }", 101),
        ([f"pots(first: Int = {size}): [Pot] {SLICED}" for size in (1, 900, 1)], "pots { name }", 901),
        (
            [f"pots(first: Int): [Pot] {rule}" for rule in ("", "@listSize(assumedSize: 900)", SLICED)],
            "pots(first: 1) { name }",
            901,
        ),
        (
            [
                f'page: Page @listSize(assumedSize: {size}, sizedFields: ["pots"])' if size else "page: Page"
                for size in (None, 900, 1)
            ],
            "page { pots { name } }",
            902,
        ),
    ],
)
def test_a_list_on_an_interface_is_as_long_as_that_of_any_implementation(fields, selection, cost):
    assert estimate(f"{{ shelf {{ {selection} }} }}", supergraph=shelves(*fields)) == (cost, None)


@pytest.mark.parametrize("size", [-1, None])
def test_a_size_that_may_mean_no_limit_costs_no_less_than_the_default(size):
    supergraph = shelves(*[f"pots(first: Int = 500, last: Int): [Pot] {SLICED}"] * 3)
    query = "query($n: Int) { shelf { pots(first: $n) { name } } }"
    assert estimate(query, {"n": size}, supergraph).cost == estimate(query, {}, supergraph).cost == 501
    assert estimate(query, {"n": 2}, supergraph).cost == 3

"""These tests apply contracts to small graphs, and hide generated sets of fields from a tangled one."""

import random

import pytest
from graphql import build_schema, validate_schema

from plait.schemas import Supergraph, SupergraphError
from plait.schemas.authorization import Authorization
from plait.schemas.composition import SubgraphSource, compose
from plait.schemas.contracts import Contract, print_with_inaccessible
from plait.schemas.hiding import elements_of, hidden_with, output_fields

LINK = """extend schema @link(url: "https://specs.apollo.dev/federation/v2.9",
    import: ["@tag", "@inaccessible", "@authenticated"])"""


def graph(sdl):
    tagged = sdl.replace("+", '@tag(name: "in")').replace("~", '@tag(name: "out")')
    return Supergraph(compose([SubgraphSource("a", "http://a.test", LINK + tagged)]))


def contract(sdl):
    return Contract(graph(sdl), ["in"] * ("+" in sdl), ["out"] * ("~" in sdl)).apply()


def shown(supergraph):
    return {name for name in elements_of(supergraph.api_schema) if not name.startswith(("@defer", "Query"))}


@pytest.mark.parametrize(
    ("sdl", "expected"),
    [
        ("type Query { t: T + u: U } type T + { a: Int b: Int ~ } type U + { a: Int }", "T T.a"),
        ("type Query { a(e: E, s: S): Int + } enum E { A B ~ } scalar S", "E E.A S"),
        ("type Query { t: T + } type T { a(x: Int, y: Int! = 1 ~): Int + }", "T T.a T.a(x:)"),
        ("type Query { a(i: I): Int + } input I { a: Int b: Int ~ }", "I I.a"),
        ("type Query { u: U } union U = A | B type A { a: Int } type B ~ { b: Int }", "U A A.a"),
        ("type Query { a: Int } type Mutation { b: Int ~ }", ""),
        ("type Query { t: T } interface I ~ { a: Int } type T implements I { a: Int }", "T T.a"),
        ("type Query { a: Int b: T ~ } type T { u: U } type U ~ { a: Int }", ""),
        ("type Query + { t: T } type T + { a: Int b: Int @inaccessible }", "T T.a"),
        ("type Query { a: Int b: Int ~ } directive @d(e: E) on FIELD enum E { A }", "@d @d(e:) E E.A"),
    ],
)
def test_what_a_contract_shows(sdl, expected):
    selected = contract(sdl)
    assert shown(selected) == set(expected.split())
    assert Supergraph(print_with_inaccessible(selected)).api_sdl == selected.api_sdl


@pytest.mark.parametrize(
    ("sdl", "remedy"),
    [
        ("type Query { t: T } type T + { a: Int }", 'no field left. Add @tag(name: "in") to Query.t.'),
        ("type Query ~ { a: Int }", 'Take @tag(name: "out") off Query.'),
        ("type Query { t: T + } type T { a: Int }", 'Add @tag(name: "in") to T.a, or take'),
        ("type Query { u: U + } union U = T type T + { a: Int }", 'Add @tag(name: "in") to U,'),
        ("type Query { t: T } type T ~ { a: Int }", 'or add @tag(name: "out") to Query.t.'),
        ("type Query { a(x: Int! ~): Int }", 'or add @tag(name: "out") to Query.a.'),
        ("type Query { a(i: I): Int } input I { a: Int b: Int! ~ }", "I requires I.b, which is hidden."),
        ("type Query { a(i: I = {e: [B]}): Int } input I { e: [E] } enum E { A B ~ }", "that uses E.B,"),
        (
            "type Query { i: I + } interface I + { a: Int } type T implements I { a: Int b: Int + }",
            'I.a is implemented by T.a, which is hidden. Add @tag(name: "in") to T.a',
        ),
    ],
)
def test_an_invalid_contract_names_the_tag_to_change(sdl, remedy):
    with pytest.raises(SupergraphError, match="The contract leaves no valid schema") as caught:
        contract(sdl)
    assert remedy in str(caught.value)


def test_tags_that_nothing_has_are_reported():
    assert Contract(graph("type Query { a: Int + }"), ["in"], ["uot"]).unused_tags() == ["uot"]


def test_a_printed_contract_keeps_the_access_rules():
    selected = contract(
        """type Query { n: Node x: Int ~ } interface Node { id: ID }
        type Open implements Node { id: ID } type Shut implements Node @authenticated { id: ID }"""
    )
    rules = Authorization(Supergraph(print_with_inaccessible(selected)))
    assert (bool(rules.rule("Open", "id")), bool(rules.rule("Shut", "id"))) == (False, True)


TANGLE = """
type Query { node: Node pet: Pet any(f: Filter): Any log: Log }
type Mutation { rename(kind: Kind): Cat again: Query }
interface Node { id: ID } interface Pet implements Node { id: ID friend: Node }
type Cat implements Pet & Node { id: ID friend: Dog } type Dog implements Pet & Node { id: ID friend: Pet }
type Log implements Node { id: ID kind: Kind } union Any = Cat | Log type Orphan { log: Log }
input Filter { kind: Kind = A not: Filter } enum Kind { A B }
"""


def test_any_set_of_fields_can_be_hidden():
    whole, rng = graph(TANGLE), random.Random(1)
    elements = elements_of(whole.api_schema)
    fields = output_fields(elements)
    for _ in range(150):
        chosen = rng.sample(fields, rng.randint(1, len(fields)))
        view = build_schema(whole.without(hidden_with(whole.api_schema, elements, chosen)).api_sdl)
        assert not validate_schema(view)
        assert elements_of(view).keys() - {"Query._empty"} <= elements.keys() - set(chosen)


def test_a_shared_interface_does_not_keep_a_type_that_only_hidden_fields_reach():
    whole = graph(TANGLE)
    fields = ["Query.node", "Query.any", "Query.log", "Pet.friend"]
    hidden = hidden_with(whole.api_schema, elements_of(whole.api_schema), fields)
    assert {name for name in hidden if "." not in name} == {"Log", "Any", "Filter", "Orphan"}

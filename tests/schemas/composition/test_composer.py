import pickle

import pytest

from plait.schemas import Supergraph
from plait.schemas.composition import CompositionError, SubgraphSource, compose
from support.composing import QUERY, assert_api, codes_of, flat_supergraph_of, problems_of, supergraph_of

BOOKS = 'type Query { books: [Book] } type Book @key(fields: "id") { id: ID! title: String }'
REVIEWS = 'type Book @key(fields: "id") { id: ID! stars: Int }'


def test_an_entity_has_the_fields_of_all_its_subgraphs():
    assert_api(
        "type Query { books: [Book] } type Book { id: ID! title: String stars: Int }", a=BOOKS, b=REVIEWS
    )
    assert (
        'type Book @join__type(graph: A, key: "id") @join__type(graph: B, key: "id") '
        "{ id: ID! title: String @join__field(graph: A) stars: Int @join__field(graph: B) }"
    ) in flat_supergraph_of(a=BOOKS, b=REVIEWS)


def test_the_order_of_subgraphs_does_not_matter():
    assert supergraph_of(a=BOOKS, b=REVIEWS) == supergraph_of(b=REVIEWS, a=BOOKS)


def test_any_name_and_url_survive():
    names = ["my-app", "my_app", "1st", "__", "--", "é", "x_1", 'q"\n']
    sources = [SubgraphSource(name, f'http://x/"{name}', "type Query { a: Int }") for name in names]
    subgraphs = Supergraph(compose(sources)).subgraphs
    assert {name: one.url for name, one in subgraphs.items()} == {one.name: one.url for one in sources}


@pytest.mark.parametrize("names", [["_"], [""], ["a", "a"]])
def test_some_names_are_refused(names):
    with pytest.raises(CompositionError, match="INVALID_SUBGRAPH_NAME"):
        compose([SubgraphSource(name, "http://x", "type Query { a: Int }") for name in names])


def test_a_graph_needs_a_query():
    assert codes_of() == codes_of(a=REVIEWS) == ["NO_QUERIES"]


def test_problems_of_every_stage_come_together():
    problems = problems_of(
        a=QUERY + '\ntype Book @key(fields: "idd") {\n id: ID!\n pages: Int @shareable }',
        b='\ntype Book @key(fields: "id") { id: ID! pages: String @shareable }',
        c="\n\ntype {",
    )
    assert [(one.code, one.subgraph, one.line, one.related) for one in problems] == [
        ("KEY_INVALID_FIELDS", "a", 2, ()),
        ("FIELD_TYPE_MISMATCH", "a", 4, (("b", 2),)),
        ("INVALID_GRAPHQL", "c", 3, ()),
    ]


def test_nothing_is_missed_that_an_unreadable_subgraph_may_hold():
    assert codes_of(a='extend type Book @key(fields: "id") { id: ID! }', b="type {") == ["INVALID_GRAPHQL"]


def test_the_error_can_cross_processes():
    error = CompositionError(problems_of(a="type {"))
    assert pickle.loads(pickle.dumps(error)).problems == error.problems


def test_a_default_that_holds_itself_can_be_served():
    sdl = "input Filter { not: Filter %s } type Query { count(where: Filter): Int }"
    assert_api(sdl % "", a=sdl % "= {}")


def test_what_could_not_be_served_does_not_compose():
    # Without its circular default, `f` is required, and the interface does not have it.
    sdl = "input F { all: [F!]! = [{}] } interface I { n: Int } type T implements I { n(f: F! = {}): Int }"
    assert codes_of(a=QUERY + sdl) == ["INVALID_FEDERATION_SUPERGRAPH"]


def test_a_rule_that_could_not_be_enforced_does_not_compose():
    (problem,) = problems_of(a="type Query { n: Int @requiresScopes(scopes: [[1]]) }")
    assert "needs lists of names" in problem.message

import pytest
from graphql import parse, validate

from plait.schemas import Supergraph
from support.composing import codes_of, problems_of, supergraph_of

ROOT = "type Query { t: T } "
UNSATISFIABLE = ["SATISFIABILITY_ERROR"]


def entity(key, fields, more=""):
    return f'type T @key(fields: "{key}"{more}) @shareable {{ {fields} }} '


def test_the_error_shows_a_valid_query_and_the_obstacle():
    a = """
        type Query { find(where: Where!, first: Int): [Hit] }
        input Where { order: Order! near: Float }
        enum Order { UP }
        union Hit = T
    """ + entity("id", "id: ID")
    (problem,) = problems_of(a=a, b="\n" + entity("sku", "sku: ID"))
    assert (problem.subgraph, problem.line) == ("b", 2)
    assert problem.message.splitlines()[:3] == [
        "T.sku is out of reach in this query:",
        "  query { find(where: {order: UP}) { ... on T { sku } } }",
        '- From "a", "b" cannot serve it: its key (sku) is out of reach.',
    ]
    mended = Supergraph(supergraph_of(a=a, b=entity("id", "id: ID sku: ID")))
    assert not validate(mended.api_schema, parse(problem.message.splitlines()[1]))


def test_keys_unlock_further_keys():
    ends = {"a": ROOT + entity("id", "id: ID"), "c": entity("sku", "sku: ID far: Int")}
    assert supergraph_of(**ends, b=entity("id", "id: ID sku: ID"))
    assert codes_of(**ends, b=entity("id", "id: ID sku: ID", ", resolvable: false")) == UNSATISFIABLE * 2


def test_what_clients_cannot_select_need_not_be_reachable():
    assert supergraph_of(a=ROOT + entity("id", "id: ID"), b=entity("sku", "sku: ID @inaccessible"))


def test_a_value_type_is_completed_through_its_shared_parent():
    a, b = (
        "type Query { t: T @shareable } type T { x: Int }",
        "type Query { t: T @shareable } type T { y: Int }",
    )
    assert supergraph_of(a=a, b=b)
    assert codes_of(a=a.replace("@shareable", "@shareable only: T"), b=b) == UNSATISFIABLE


def test_a_shared_mutation_runs_in_one_subgraph():
    a = "type Query { q: Int } type Mutation { t: T @shareable } type T @shareable { x: Int }"
    assert supergraph_of(a=a, b="type Mutation { t: T @shareable } type T @shareable { x: Int y: Int }")
    assert supergraph_of(b=a, a="type Mutation { t: T @shareable } type T @shareable { x: Int y: Int }")
    assert codes_of(a=a, b="type Mutation { t: T @shareable } type T { y: Int }") == UNSATISFIABLE


def test_an_override_label_must_work_both_ways():
    a = ROOT + entity("id", "id: ID x: Int")
    b = entity("id", 'id: ID x: Int @override(from: "a", label: "move")', ", resolvable: false")
    (problem,) = problems_of(a=a, b=b)
    assert "while the override label move is on" in problem.message


def test_a_requirement_cannot_be_in_the_middle_of_a_move():
    (problem,) = problems_of(
        a=ROOT + entity("id", "id: ID x: Int"),
        b=entity("id", 'id: ID x: Int @override(from: "a", label: "move")'),
        c=entity("id", 'id: ID x: Int @external y: Int @requires(fields: "x")'),
    )
    assert "it requires T.x, which an override label is moving" in problem.message


def test_requirements_in_a_circle_are_refused():
    a = ROOT + entity("id", 'id: ID x: Int @requires(fields: "y") y: Int @external')
    b = entity("id", 'id: ID y: Int @requires(fields: "x") x: Int @external')
    assert codes_of(a=a, b=b) == UNSATISFIABLE * 2


def test_an_interface_object_needs_a_key_to_its_implementations():
    a = 'interface I %s { id: ID } type T implements I @key(fields: "id") { id: ID own: Int }'
    b = 'type Query { i: I } type I @interfaceObject @key(fields: "id") { id: ID }'
    assert supergraph_of(a=a % '@key(fields: "id")', b=b)
    (problem,) = problems_of(a=a % "", b=b)
    assert "no @key on the interface I" in problem.message


def test_a_context_must_be_set_on_every_way_to_its_field():
    types = """
        type P @key(fields: "id") @context(name: "p") { id: ID t: T }
        type T @key(fields: "id") { id: ID x(parent: ID @fromContext(field: "$p { id }")): Int }
    """
    assert supergraph_of(a="type Query { p: P }" + types)
    assert codes_of(a="type Query { p: P t: T }" + types) == UNSATISFIABLE


def test_a_shared_field_needs_a_runtime_type_in_common():
    a = "type Query { u: U @shareable } union U = A type A { a: Int @shareable }"
    b = "type Query { u: U @shareable } type B { b: Int } "
    assert codes_of(a=a, b=b + "union U = B") == ["SHAREABLE_HAS_MISMATCHED_RUNTIME_TYPES"]
    assert supergraph_of(a=a, b=b + "union U = A | B type A { a: Int @shareable }")


@pytest.mark.parametrize(
    ("a", "b", "obstacle"),
    [
        (
            ROOT + entity("id", "id: ID x: Int", ", resolvable: false"),
            entity("id", 'id: ID x: Int @external y: Int @requires(fields: "x")'),
            "back to what it requires",
        ),
        (
            ROOT + entity("p { id }", "p: P") + 'type P @key(fields: "id") { id: ID }',
            entity("p { sku }", "p: P y: Int") + 'type P @key(fields: "id") { id: ID sku: ID }',
            "only from that same subgraph",
        ),
    ],
)
def test_routes_that_other_gateways_lack_do_not_count(a, b, obstacle):
    (problem,) = problems_of(a=a, b=b)
    assert obstacle in problem.message

"""These tests check which access rule each field of a supergraph gets."""

import pytest
from graphql import parse, print_ast

from plait.schemas import Supergraph, SupergraphError
from plait.schemas.authorization import Authorization
from support.graphs import compose_sdl

SIGNED_IN = "authenticated"
LINKS = 'type Query { _a: Int @authenticated _s: Int @requiresScopes(scopes: [["_"]]) } '


def demands(sdl, coordinate):
    """Each requirement as text, such as `a b|c` for a and b, or c."""
    rule = Authorization(Supergraph(sdl)).rule(*coordinate.split("."))
    return {"|".join(sorted(" ".join(sorted(names)) for names in each.alternatives)) for each in rule}


def edited(sdl, old, new):
    """For what only an older composer would write."""
    assert old in sdl
    return sdl.replace(old, new, 1)


def from_another_composer(sdl):
    """Apollo's output differs from ours in its layout alone, such as these descriptions."""
    return edited(sdl, "  SECURITY\n", '  "Needed for security."\n  SECURITY\n')


ZOO = compose_sdl(
    {
        "zoo": """
        type Query {
          open: Int
          both: Int @authenticated @requiresScopes(scopes: [["a", "b"], ["c"]]) @policy(policies: [["p"]])
          pin: [Pin!]  level: Level  animals: [Animal]  things: [Thing]  rarities: [Rarity]  tiger: Tiger
        }
        scalar Pin @requiresScopes(scopes: [["pin"]])
        enum Level @authenticated { LOW }
        interface Animal { name: String  age: Int  keeper: Person }
        interface Pet implements Animal { name: String  age: Int  keeper: Person }
        type Cat implements Animal & Pet { name: String  age: Int  keeper: Person }
        type Dog implements Animal & Pet { name: String  age: Int @policy(policies: [["vet"]])  keeper: Boss }
        type Tiger implements Animal @authenticated { name: String  age: Int  keeper: Person }
        interface Person { name: String }
        type Clerk implements Person { name: String }
        type Boss implements Person @requiresScopes(scopes: [["boss"]]) { name: String }
        union Thing = Cat | Tiger
        union Rarity = Tiger
        """
    }
)


@pytest.mark.parametrize(
    ("coordinate", "expected"),
    [
        ("Query.open", set()),
        ("Query.both", {SIGNED_IN, "a b|c", "p"}),
        ("Query.pin", {"pin"}),
        ("Query.level", {SIGNED_IN}),
        ("Query.tiger", {SIGNED_IN}),
        ("Query.animals", set()),
        ("Query.things", set()),
        ("Query.rarities", {SIGNED_IN}),
        ("Tiger.name", {SIGNED_IN}),
        ("Animal.name", {SIGNED_IN}),
        ("Animal.age", {SIGNED_IN, "vet"}),
        ("Pet.name", set()),
        ("Pet.age", {"vet"}),
        ("Pet.keeper", {"boss"}),
        ("Cat.name", set()),
        ("Cat.age", set()),
        ("Cat.keeper", set()),
        ("Animal.__typename", set()),
        ("Query.__schema", set()),
        ("__Type.name", set()),
    ],
)
def test_the_rule_of_a_field(coordinate, expected):
    assert demands(ZOO, coordinate) == expected


def test_the_rules_of_subgraphs_add_up():
    field = 'type Query { a: Int @shareable @requiresScopes(scopes: [["%s"], ["root"]]) }'
    assert demands(compose_sdl({"x": field % "x", "y": field % "y"}), "Query.a") == {"root|x y"}


def test_directives_are_known_by_their_linked_names():
    sdl = compose_sdl({"a": "type Query { a: Int @authenticated  b: Int }"})
    sdl = edited(sdl, 'authenticated/v0.1"', 'authenticated/v0.1", as: "login"')
    sdl = sdl.replace("@authenticated", "@login").replace("b: Int", "b: Int @authenticated")
    assert (demands(sdl, "Query.a"), demands(sdl, "Query.b")) == ({SIGNED_IN}, set())


def test_a_rule_written_on_an_interface_binds_its_implementations():
    sdl = compose_sdl({"a": LINKS + "interface I { x: Int y: Int } type T implements I { x: Int y: Int }"})
    on_field = edited(sdl, "x: Int", "x: Int @authenticated")
    assert (demands(on_field, "T.x"), demands(on_field, "T.y")) == ({SIGNED_IN}, set())
    assert demands(edited(sdl, "interface I", "interface I @authenticated"), "T.y") == {SIGNED_IN}


def test_a_rule_that_an_interface_has_from_several_implementations_binds_no_other():
    types = """interface I { x: Int } type Open implements I { x: Int }
        type A implements I { x: Int @requiresScopes(scopes: [["a"], ["z"]]) }
        type B implements I { x: Int @requiresScopes(scopes: [["b"], ["z"]]) }"""
    sdl = compose_sdl({"a": LINKS + types})
    assert [demands(sdl, each) for each in ("Open.x", "A.x", "I.x")] == [set(), {"a|z"}, {"a|z", "b|z"}]


GUARDS = {
    "@authenticated": SIGNED_IN,
    '@requiresScopes(scopes: [["a"]])': "a",
    '@policy(policies: [["p"]])': "p",
}
DOCUMENTS = """type Query { all: [Document]  slip: Payslip  found: Found }  union Found = Payslip
    interface Document { id: ID }  type Payslip implements Document { id: ID  pay: Int }
    type Invoice implements Document %s { id: ID %s }"""


@pytest.mark.parametrize("guard", GUARDS)
@pytest.mark.parametrize(
    ("places", "name", "bound"),
    [
        (("{}", ""), "Document", ["Query.all", "Query.slip", "Query.found", "Payslip.id", "Payslip.pay"]),
        (("", "{}"), "Document.id", ["Payslip.id"]),
    ],
)
def test_a_rule_on_an_interface_is_taken_for_a_copy_only_if_plait_composed_it(guard, places, name, bound):
    ours = compose_sdl({"a": DOCUMENTS % tuple(place.format(guard) for place in places)})
    theirs = from_another_composer(ours)
    for coordinate in bound:
        assert (demands(ours, coordinate), demands(theirs, coordinate)) == (set(), {GUARDS[guard]})
    assert [Authorization(Supergraph(sdl)).doubtful_rules() for sdl in (ours, theirs)] == [[], [name]]


def test_a_supergraph_is_ours_with_any_line_ends_but_not_in_another_order():
    ours = compose_sdl({"a": DOCUMENTS % ("@authenticated", "")})
    reordered = "\n\n".join(print_ast(node) for node in reversed(parse(ours).definitions))
    assert demands(ours.replace("\n", "\r\n"), "Payslip.pay") == set()
    assert demands(reordered, "Payslip.pay") == {SIGNED_IN}


def test_a_rule_that_every_implementation_has_is_not_in_doubt():
    sdl = compose_sdl({"a": LINKS + "interface I { x: Int } type T implements I @authenticated { x: Int }"})
    assert Authorization(Supergraph(from_another_composer(sdl))).doubtful_rules() == []


def test_a_union_is_denied_to_whoever_may_see_none_of_its_types():
    sdl = """type Query { u: U }  union U = A | B
        type A @requiresScopes(scopes: [["a"]]) @authenticated { x: Int }
        type B @requiresScopes(scopes: [["b", "c"]]) { x: Int }"""
    assert demands(compose_sdl({"a": sdl}), "Query.u") == {"a|b c"}


def test_a_field_shared_with_an_interface_object_demands_what_it_reads_there():
    sdl = compose_sdl(
        {
            "a": LINKS
            + """interface I @key(fields: "id") { id: ID!  kg: Int }
                 type T implements I @key(fields: "id") { id: ID!  kg: Int  fee: Int @shareable }""",
            "b": """type I @key(fields: "id") @interfaceObject {
                      id: ID!  kg: Int @external  fee: Int @shareable @requires(fields: "kg") }""",
        }
    )
    assert demands(edited(sdl, "kg: Int", "kg: Int @authenticated"), "T.fee") == {SIGNED_IN}


def test_a_field_demands_what_its_inputs_do():
    sdl = compose_sdl(
        {
            "a": LINKS + 'type P @key(fields: "id") { id: ID! box: Box } type Box @shareable { kg: Int }',
            "b": """type P @key(fields: "id") {
                      id: ID!  box: Box @external  fee: Int @requires(fields: "box { kg }") }
                    type Box @shareable { kg: Int }""",
            "c": """type P @key(fields: "id") @context(name: "p") {
                      id: ID!  fee: Int @external  tax: Int @requires(fields: "fee")  code: Int  part: Part }
                    type Part @key(fields: "id") {
                      id: ID!  label(code: Int @fromContext(field: "$p { code }")): Int }""",
        }
    )
    sdl = edited(sdl, "kg: Int", "kg: Int @authenticated")
    sdl = edited(sdl, "  code: Int", '  code: Int @requiresScopes(scopes: "code")')
    assert [demands(sdl, each) for each in ("P.box", "P.fee", "P.tax", "Part.label")] == [
        *(set(), {SIGNED_IN}, {SIGNED_IN}, {"code"})
    ]


def test_a_malformed_rule_stops_the_supergraph():
    with pytest.raises(SupergraphError, match=r"@requiresScopes on Query\._s needs lists of names"):
        Authorization(Supergraph(edited(compose_sdl({"a": LINKS}), '[["_"]]', "[[1]]")))

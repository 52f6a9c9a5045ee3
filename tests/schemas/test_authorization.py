import pytest

from schemas import Supergraph, SupergraphError
from schemas.authorization import Authorization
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

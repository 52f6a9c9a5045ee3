import pytest

from support.composing import QUERY, assert_api, codes_of


def test_one_subgraph_hides_for_all():
    a = QUERY + "type T @shareable { x(a: Int @inaccessible): Int y: Int } enum E { A B @inaccessible }"
    b = "type T @shareable { x(a: Int): Int y: Int @inaccessible } scalar S @inaccessible"
    assert_api("type Query { ping: Int } type T { x: Int } enum E { A }", a=a, b=b)


@pytest.mark.parametrize(
    ("code", "sdl"),
    [
        ("QUERY_ROOT_TYPE_INACCESSIBLE", "extend type Query @inaccessible"),
        ("REFERENCED_INACCESSIBLE", "scalar S @inaccessible type T { s: S }"),
        ("REFERENCED_INACCESSIBLE", "scalar join__S type T { s: join__S }"),
        ("ONLY_INACCESSIBLE_CHILDREN", "type T { x: Int @inaccessible }"),
        ("ONLY_INACCESSIBLE_CHILDREN", "type T @inaccessible { x: Int } union U = T"),
        ("REQUIRED_INACCESSIBLE", "type T { x(a: Int! @inaccessible): Int }"),
        ("REQUIRED_INACCESSIBLE", "input I { a: Int! @inaccessible b: Int }"),
        (
            "REQUIRED_INACCESSIBLE",
            "interface I { x(a: ID! = 1 @inaccessible): ID } type T implements I { x(a: ID!): ID }",
        ),
        ("DEFAULT_VALUE_USES_INACCESSIBLE", "enum E { A B @inaccessible } type T { x(e: [E] = [B]): Int }"),
        (
            "DEFAULT_VALUE_USES_INACCESSIBLE",
            "input I { a: ID b: ID @inaccessible } type T { x(i: I = {b: 1}): Int }",
        ),
        (
            "IMPLEMENTED_BY_INACCESSIBLE",
            "interface I { x: ID } type T implements I { x: ID @inaccessible y: ID }",
        ),
        ("DISALLOWED_INACCESSIBLE", 'enum tag__E { A B @inaccessible } scalar S @tag(name: "t")'),
    ],
)
def test_the_api_must_stay_whole(code, sdl):
    assert codes_of(a=QUERY + sdl) == [code]

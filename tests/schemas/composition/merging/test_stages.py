import pytest

from support.composing import QUERY, assert_api, codes_of, flat_supergraph_of, problems_of

NODE = 'interface I @key(fields: "id") { id: ID } type T implements I @key(fields: "id") { id: ID } '
STAND_IN = 'type I @interfaceObject @key(fields: "id") { id: ID rank(by: Int = 1): Int @deprecated } '
TAKEN = "type Mutation { take(e: E): Int @shareable } "
RETURNED = "type Holder { e: E @shareable } "


def entity(fields):
    return f'type T @key(fields: "id") {{ id: ID {fields} }} '


def shared(fields):
    return f"type T @shareable {{ {fields} }} "


def borrowing(field):
    return entity(f'{field} y: Int @requires(fields: "x")')


def test_outputs_widen_and_inputs_narrow():
    a, b = shared("x(n: Int, only: Int, d: Int = 1): [Int!]!"), shared("x(n: Int!, d: Int): [Int]")
    assert_api("type Query { ping: Int } type T { x(n: Int!, d: Int): [Int] }", a=QUERY + a, b=b)
    assert '@join__field(graph: A, type: "[Int!]!")' in flat_supergraph_of(a=QUERY + a, b=b)


def test_input_objects_keep_what_all_have():
    assert_api(
        "type Query { ping: Int } input I { a: ID! }",
        a=QUERY + "input I { a: ID b: ID }",
        b="input I { a: ID! }",
    )


@pytest.mark.parametrize(("use", "values"), [(TAKEN, "B"), (RETURNED, "A B C"), ("", "A B C")])
def test_enums_merge_by_their_use(use, values):
    api = f"{QUERY}{use} enum E {{ {values} }}".replace("@shareable", "")
    assert_api(api, a=QUERY + use + "enum E { A B }", b="enum E { B C }")


def test_unions_record_where_each_member_is():
    supergraph = flat_supergraph_of(
        a=QUERY + "union U = A type A { a: ID }", b="union U = B type B { b: ID }"
    )
    assert (
        '@join__unionMember(graph: A, member: "A") @join__unionMember(graph: B, member: "B") = A | B'
        in supergraph
    )


def test_the_commonest_description_wins():
    assert_api(
        'type Query { ping: Int } "two" scalar S',
        a=QUERY + '"one" scalar S',
        b='"two" scalar S',
        c='"two" scalar S',
    )


def test_an_interface_object_gives_its_fields_to_every_implementation():
    rank = "id: ID rank(by: Int = 1): Int @deprecated"
    api = f"type Query {{ ping: Int }} interface I {{ {rank} }} type T implements I {{ {rank} }}"
    assert_api(api, a=QUERY + NODE, b=STAND_IN)
    assert "isInterfaceObject: true" in flat_supergraph_of(a=QUERY + NODE, b=STAND_IN)


@pytest.mark.parametrize(
    ("old", "override", "joined"),
    [
        ("", "", 'x: Int @join__field(graph: B, override: "a") }'),
        (
            '@key(fields: "x")',
            "",
            "x: Int @join__field(graph: A, usedOverridden: true) @join__field(graph: B",
        ),
        (
            "",
            ', label: "percent(5)"',
            'x: Int @join__field(graph: A, overrideLabel: "percent(5)") @join__field',
        ),
    ],
)
def test_an_override_moves_the_field(old, override, joined):
    a = QUERY + f'type T @key(fields: "id") {old} {{ id: ID x: Int }}'
    supergraph = flat_supergraph_of(a=a, b=entity(f'x: Int @override(from: "a"{override})'))
    assert joined in supergraph
    assert ("join/v0.4" if override else "join/v0.3") in supergraph


def test_a_misspelled_override_is_pointed_out():
    (problem,) = problems_of(books=QUERY + entity("x: Int"), b=entity('x: Int @override(from: "book")'))
    assert problem.message.endswith('names "book", which is no subgraph. Did you mean books?')


def test_executable_directives_keep_what_all_allow():
    a = QUERY + "directive @d(a: Int, b: Int) repeatable on FIELD | QUERY | OBJECT directive @own on FIELD"
    assert_api(
        "type Query { ping: Int } directive @d(a: Int) on FIELD",
        a=a,
        b="directive @d(a: Int) on FIELD | OBJECT",
    )


@pytest.mark.parametrize(
    ("code", "a", "b"),
    [
        ("TYPE_KIND_MISMATCH", "scalar T", shared("x: Int")),
        ("TYPE_KIND_MISMATCH", "type join__Graph { x: Int }", "scalar S"),
        ("FIELD_TYPE_MISMATCH", shared("x: [Int]"), shared("x: Int")),
        ("FIELD_TYPE_MISMATCH", "input I { a: ID }", "input I { a: Int }"),
        ("FIELD_ARGUMENT_TYPE_MISMATCH", shared("x(a: ID): Int"), shared("x(a: Int): Int")),
        ("FIELD_ARGUMENT_DEFAULT_MISMATCH", shared("x(a: Int = 1): Int"), shared("x(a: Int = 2): Int")),
        ("INPUT_FIELD_DEFAULT_MISMATCH", "input I { a: Int = 1 }", "input I { a: Int = null }"),
        ("REQUIRED_ARGUMENT_MISSING_IN_SOME_SUBGRAPH", shared("x(a: ID!): Int"), shared("x: Int")),
        ("REQUIRED_INPUT_FIELD_MISSING_IN_SOME_SUBGRAPH", "input I { a: ID b: ID! }", "input I { a: ID }"),
        ("EMPTY_MERGED_INPUT_TYPE", "input I { a: ID }", "input I { b: ID }"),
        ("EMPTY_MERGED_ENUM_TYPE", TAKEN + "enum E { A }", "enum E { B }"),
        ("ENUM_VALUE_MISMATCH", TAKEN + "enum E { A }", RETURNED + "enum E { A B }"),
        ("INVALID_FIELD_SHARING", entity("x: Int"), entity("x: Int @shareable")),
        ("INVALID_FIELD_SHARING", "type Subscription { x: Int @shareable }", "scalar S"),
        ("INVALID_FIELD_SHARING", NODE + "extend type T { rank(by: Int = 1): Int }", STAND_IN),
        ("EXTERNAL_MISSING_ON_BASE", entity(""), borrowing("x: Int @external")),
        ("EXTERNAL_TYPE_MISMATCH", entity("x: Int"), borrowing("x: Int! @external")),
        ("EXTERNAL_ARGUMENT_MISSING", entity("x(a: ID): Int"), borrowing("x: Int @external")),
        ("EXTERNAL_ARGUMENT_TYPE_MISMATCH", entity("x(a: ID): Int"), borrowing("x(a: Int): Int @external")),
        (
            "EXTERNAL_ARGUMENT_DEFAULT_MISMATCH",
            entity("x(a: ID = 1): Int"),
            borrowing("x(a: ID): Int @external"),
        ),
        (
            "MERGED_DIRECTIVE_APPLICATION_ON_EXTERNAL",
            entity("x: Int"),
            borrowing("x: Int @external @deprecated"),
        ),
        (
            "REQUIRES_INVALID_FIELDS",
            entity("x: Int"),
            entity('x(a: ID): Int @external y: Int @requires(fields: "x(a: 1)")'),
        ),
        (
            "INTERFACE_FIELD_NO_IMPLEM",
            "interface I { a: ID } type T implements I { a: ID }",
            "interface I { b: ID }",
        ),
        (
            "INTERFACE_KEY_MISSING_IMPLEMENTATION_TYPE",
            NODE,
            "interface I { id: ID } type U implements I { id: ID }",
        ),
        ("INTERFACE_OBJECT_USAGE_ERROR", "scalar S", STAND_IN),
        ("INTERFACE_OBJECT_USAGE_ERROR", NODE, STAND_IN + entity("rank(by: Int = 1): Int")),
        ("OVERRIDE_FROM_SELF_ERROR", entity('x: Int @override(from: "a")'), "scalar S"),
        ("OVERRIDE_ON_INTERFACE", 'interface I { x: Int @override(from: "b") }', "interface I { x: Int }"),
        (
            "OVERRIDE_SOURCE_HAS_OVERRIDE",
            entity('x: Int @override(from: "b")'),
            entity('x: Int @override(from: "c")'),
        ),
        (
            "OVERRIDE_LABEL_INVALID",
            entity('x: Int @override(from: "b", label: "percent(101)")'),
            entity("x: Int"),
        ),
        (
            "OVERRIDE_COLLISION_WITH_ANOTHER_DIRECTIVE",
            entity('x: Int y: Int @override(from: "b")'),
            borrowing("x: Int @external"),
        ),
        (
            "CONTEXTUAL_ARGUMENT_NOT_CONTEXTUAL_IN_ALL_SUBGRAPHS",
            entity('x(a: ID @fromContext(field: "$t { id }")): Int @shareable')
            + 'extend type T @context(name: "t")',
            entity("x(a: ID!): Int @shareable"),
        ),
    ],
)
def test_each_conflict_has_its_code_alone(code, a, b):
    assert codes_of(a=QUERY + a, b=b) == [code]

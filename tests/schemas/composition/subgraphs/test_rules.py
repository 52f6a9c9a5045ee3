import pytest

from support.composing import QUERY, Verbatim, codes_of, flat_supergraph_of, link, problems_of


def keyed(key, fields="id: ID"):
    return f"type T @key(fields: {key}) {{ {fields} }}"


def with_field(field):
    return keyed('"id"', f"id: ID {field}")


def with_context(selection, type_="ID", key='@key(fields: "id")'):
    return f"""
        type P @context(name: "p") {{ id: ID! ids: [ID!]! t: T }}
        type T {key} {{ id: ID x(a: {type_} @fromContext(field: "{selection}")): Int }}
    """


@pytest.mark.parametrize(
    ("code", "sdl"),
    [
        ("KEY_INVALID_FIELDS_TYPE", keyed("id")),
        ("KEY_INVALID_FIELDS_TYPE", keyed('["id"]')),
        *(
            ("KEY_INVALID_FIELDS", keyed(f'"{text}"', "id: ID t: T"))
            for text in [
                "",
                "id {",
                "id } { id",
                "sku",
                "a: id",
                "t",
                "id { a }",
                "...F",
                "... on X { id }",
                "id(a: 1)",
            ]
        ),
        ("KEY_DIRECTIVE_IN_FIELDS_ARG", keyed('"id @skip(if: true)"')),
        ("KEY_FIELDS_HAS_ARGS", keyed('"id"', "id(a: Int): ID")),
        ("KEY_FIELDS_SELECT_INVALID_TYPE", keyed('"u { __typename }"', "u: U") + " union U = T"),
        ("REQUIRES_INVALID_FIELDS", with_field('x: Int @requires(fields: "y")')),
        ("REQUIRES_INVALID_FIELDS_TYPE", with_field("x: Int @requires(fields: 1)")),
        ("REQUIRES_FIELDS_MISSING_EXTERNAL", with_field('x: Int @requires(fields: "id")')),
        ("PROVIDES_FIELDS_MISSING_EXTERNAL", with_field('t: T @provides(fields: "id")')),
        ("PROVIDES_ON_NON_OBJECT_FIELD", with_field('x: Int @provides(fields: "id")')),
        ("PROVIDES_FIELDS_HAS_ARGS", with_field('t: T @provides(fields: "x") x(a: Int): Int @external')),
        ("PROVIDES_UNSUPPORTED_ON_INTERFACE", 'interface I { i: I @provides(fields: "x") x: Int }'),
        ("REQUIRES_UNSUPPORTED_ON_INTERFACE", 'interface I { y: Int @requires(fields: "x") x: Int }'),
        (
            "EXTERNAL_COLLISION_WITH_ANOTHER_DIRECTIVE",
            with_field('t: T @external @provides(fields: "t { id }")'),
        ),
        ("EXTERNAL_UNUSED", with_field("x: Int @external")),
        ("EXTERNAL_ON_INTERFACE", "interface I { x: Int @external }"),
        ("INVALID_SHAREABLE_USAGE", "interface I { x: Int @shareable }"),
        ("INVALID_SHAREABLE_USAGE", "type T @shareable @shareable { x: Int }"),
        ("INTERFACE_OBJECT_USAGE_ERROR", "type I @interfaceObject { x: Int }"),
        (
            "INTERFACE_KEY_NOT_ON_IMPLEMENTATION",
            'interface I @key(fields: "x") { x: ID } type T implements I { x: ID }',
        ),
        ("AUTH_REQUIREMENTS_APPLIED_ON_INTERFACE", "interface I { x: Int @authenticated }"),
        ("COST_APPLIED_TO_INTERFACE_FIELD", "interface I { x: Int @cost(weight: 1) }"),
        ("LIST_SIZE_APPLIED_TO_NON_LIST", with_field("x: Int @listSize(assumedSize: 1)")),
        ("LIST_SIZE_APPLIED_TO_NON_LIST", with_field('t: T @listSize(sizedFields: ["id"])')),
        ("LIST_SIZE_INVALID_ASSUMED_SIZE", with_field("x: [Int] @listSize(assumedSize: -1)")),
        ("LIST_SIZE_INVALID_SIZED_FIELD", with_field('t: T @listSize(sizedFields: ["edges"])')),
        (
            "LIST_SIZE_INVALID_SLICING_ARGUMENT",
            with_field('x(n: ID): [Int] @listSize(slicingArguments: ["n"])'),
        ),
        ("CONTEXT_NAME_INVALID", 'type T @context(name: "a_b") { x: Int }'),
        ("NO_CONTEXT_IN_SELECTION", with_context("{ id }")),
        ("CONTEXT_NOT_SET", with_context("$q { id }")),
        ("CONTEXT_NOT_SET", with_context("$p { id }", "ID = 1")),
        ("CONTEXT_NOT_SET", 'directive @d(a: ID @fromContext(field: "$p { id }")) on FIELD'),
        ("CONTEXT_NO_RESOLVABLE_KEY", with_context("$p { id }", key="")),
        ("CONTEXT_INVALID_SELECTION", with_context("$p { id }", "ID!")),
        *(
            ("CONTEXT_INVALID_SELECTION", with_context(f"$p {text}"))
            for text in [
                "{ no }",
                "{ ids }",
                "{ id t { id } }",
                "{ id @skip(if: true) }",
                "... on T { id }",
                "... { id }",
            ]
        ),
    ],
)
def test_each_rule_has_its_code(code, sdl):
    assert code in codes_of(a=QUERY + sdl)


def test_a_key_in_snake_case_gets_its_camel_case_field():
    (problem,) = problems_of(a=QUERY + keyed('"sku_code"', "skuCode: ID"))
    assert (
        problem.message
        == 'T has @key(fields: "sku_code"), but T has no field sku_code. Did you mean skuCode?'
    )


def test_interface_keys_came_with_2_3():
    sdl = 'type Query { a: Int } interface I @key(fields: "id") { id: ID }'
    assert codes_of(a=Verbatim(link("2.2", '["@key"]') + sdl)) == ["KEY_UNSUPPORTED_ON_INTERFACE"]


@pytest.mark.parametrize(
    ("selection", "type_"), [(" { id }", "ID"), (" { ids }", "[ID]"), (" ... on P { t { id } }", "ID")]
)
def test_a_contextual_argument_moves_into_the_join_field(selection, type_):
    supergraph = flat_supergraph_of(a="type Query { p: P }" + with_context(f"$p{selection}", type_))
    assert "join/v0.5" in supergraph
    assert '@context(name: "a__p")' in supergraph
    assert (
        "x: Int @join__field(graph: A, contextArguments: "
        f'[{{context: "a__p", name: "a", type: "{type_}", selection: "{selection}"}}])'
    ) in supergraph

import pytest

from support.composing import QUERY, Verbatim, assert_api, codes_of, flat_supergraph_of, link, supergraph_of


def marked(directive):
    return f"type Query {{ x(n: Int): [Int] @shareable {directive} }}"


def composing(version="1.0", imports='["@mine"]', name="@mine", definition="@mine(a: Int)", feature="mine"):
    header = f'extend schema @link(url: "https://example.test/{feature}/v{version}", import: {imports})'
    return f'{header} @composeDirective(name: "{name}") directive {definition} on FIELD_DEFINITION '


@pytest.mark.parametrize(
    ("a", "b", "merged"),
    [
        ('@tag(name: "a")', '@tag(name: "b") @tag(name: "a")', '@tag(name: "a") @tag(name: "b") }'),
        ("@authenticated", "", "@authenticated }"),
        ("@cost(weight: 2)", "@cost(weight: 7)", "@cost(weight: 7) }"),
        (
            '@requiresScopes(scopes: [["a"], ["b"]])',
            '@requiresScopes(scopes: [["a"], ["c"]])',
            '@requiresScopes(scopes: [["a"], ["b", "c"]]) }',
        ),
        ('@policy(policies: [["a"]])', "@policy(policies: [])", '@policy(policies: [["a"]]) }'),
        (
            "@listSize(assumedSize: 5, requireOneSlicingArgument: false)",
            '@listSize(assumedSize: 9, slicingArguments: ["n"])',
            '@listSize(assumedSize: 9, slicingArguments: ["n"], requireOneSlicingArgument: false) }',
        ),
    ],
)
def test_the_stricter_directive_wins(a, b, merged):
    assert f"x(n: Int): [Int] {merged}" in flat_supergraph_of(a=marked(a), b=marked(b))


def test_a_carried_directive_has_one_name():
    b = link(imports='["@shareable"]') + marked("@federation__inaccessible") + "extend type Query { y: Int }"
    assert codes_of(a=marked("@inaccessible"), b=Verbatim(b)) == ["LINK_IMPORT_NAME_MISMATCH"]
    assert_api("type Query { y: Int }", b=Verbatim(b))


def test_one_name_cannot_stand_for_two_directives():
    def importing(name):
        return Verbatim(link(imports=f'["@shareable", {{name: "{name}", as: "@x"}}]') + marked("@x"))

    assert "INVALID_LINK_DIRECTIVE_USAGE" in codes_of(
        a=importing("@authenticated"), b=importing("@inaccessible")
    )
    own = 'directive @cost(weight: String) on FIELD_DEFINITION type Query { x: [Int] @cost(weight: "high") }'
    assert codes_of(a=marked("@cost(weight: 1)"), b=Verbatim(own)) == ["INVALID_GRAPHQL"]


def test_an_interface_has_the_guards_of_its_implementations():
    sdl = """
        interface I { x: Int }
        type A implements I @authenticated { x: Int @policy(policies: [["a"]]) }
        type B implements I { x: Int @policy(policies: [["b"]]) }
    """
    supergraph = flat_supergraph_of(a=QUERY + sdl)
    assert (
        'interface I @join__type(graph: A) @authenticated { x: Int @policy(policies: [["a", "b"]]) }'
        in supergraph
    )


def test_a_computed_field_is_guarded_like_its_inputs():
    a = QUERY + 'type T @key(fields: "id") { id: ID x: Int @requiresScopes(scopes: [["a"], ["b"]]) }'
    b = 'type T @key(fields: "id") { id: ID x: Int @external y: Int @requires(fields: "x") %s }'
    assert supergraph_of(a=a, b=b % '@requiresScopes(scopes: [["a", "z"]])')
    for weaker in ("", "@authenticated", '@requiresScopes(scopes: [["a"], ["z"]])'):
        assert codes_of(a=a, b=b % weaker) == ["MISSING_TRANSITIVE_AUTH_REQUIREMENTS"]


def test_a_composed_directive_takes_its_newest_definition():
    subgraphs = {
        "a": composing() + marked("@mine(a: 1)"),
        "b": composing("1.2", definition="@mine(a: Int, b: ID)"),
    }
    supergraph = flat_supergraph_of(**subgraphs)
    assert '@link(url: "https://example.test/mine/v1.2", import: ["@mine"])' in supergraph
    assert "directive @mine(a: Int, b: ID) on FIELD_DEFINITION" in supergraph
    assert "[Int] @mine(a: 1)" in supergraph
    assert_api("type Query { x(n: Int): [Int] }", **subgraphs)


def test_a_composed_feature_may_have_any_name():
    assert 'as: "feature1"' in supergraph_of(a=composing(feature="my-spec") + marked("@mine"))


@pytest.mark.parametrize(
    "b",
    [
        composing(name="mine"),
        composing(name="@other"),
        composing(name="@key"),
        composing(imports="[]", name="@own", definition="@own"),
        composing("2.0"),
        composing(feature="theirs"),
        composing(imports='[{name: "@mine", as: "@ours"}]', name="@ours", definition="@ours"),
    ],
)
def test_composed_directives_must_agree(b):
    assert codes_of(a=composing() + QUERY, b=b) == ["DIRECTIVE_COMPOSITION_ERROR"]

import pytest

from support.composing import QUERY, Verbatim, assert_api, codes_of, flat_supergraph_of, problems_of


@pytest.mark.parametrize(
    ("sdl", "words"),
    [
        ("type T { a: Strng }", "Did you mean String?"),
        ("type T { a: Int a: Int }", "already defined"),
        ("type T { a: Int } type T { b: Int }", "already defined"),
        ("directive @d on FIELD directive @d on FIELD", "already defined"),
        ("type T { a: Int } extend interface T { b: Int }", "same keyword"),
        ("type T", "is empty"),
        ("type T { __a: Int }", "reserves"),
        ("type T { a(t: T): Int }", "Take an input type"),
        ("input I { a: Int } type T { a: I }", "Return an output type"),
        ("input I { i: I! }", "Make that nullable"),
        ('type T { a(n: Int = "x"): Int }', "is no Int"),
        ("type T { a(n: Int = 3000000000): Int }", "is no Int"),
        ("input I { a: Int } type T { a(i: I = {b: 1}): Int }", "is no I"),
        ("input I { a: Int! } type T { a(i: I = {}): Int }", "is no I"),
        ("type T { a(n: Int! @deprecated): Int }", "cannot be deprecated"),
        ("input I @oneOf { a: Int! }", "must be nullable"),
        ("input I @oneOf { a: Int = 1 }", "cannot have a default"),
        ("union U = Int", "only object types"),
        ("union U = Query | Query", "twice"),
        ("type T implements Query { ping: Int }", "only interfaces"),
        ("interface I implements I { a: Int }", "implements itself"),
        ("interface I { a: Int } type T implements I { b: Int }", "lacks the interface field"),
        ("interface I { a: Int! } type T implements I { a: Int }", "promises Int!"),
        ("interface I { a(n: Int): Int } type T implements I { a: Int }", "must take `n: Int`"),
        ("interface I { a: Int } type T implements I { a(n: Int!): Int }", "Make it optional"),
        ("interface I { a: ID } interface J implements I { a: ID } type T implements J { a: ID }", "add I"),
        ("type T { a: Int @sharable }", "Did you mean @shareable?"),
        ('type T { a: Int @key(fields: "a") }', "cannot stand on T.a"),
        ("type T { a: Int @inaccessible @inaccessible }", "not repeatable"),
        ("type T @key { a: Int }", "is required"),
        ('type T { a: Int @tag(name: "a", size: 1) }', "no argument size"),
        ("type T { a: Int @tag(name: 1) }", "takes String!"),
        ('extend scalar Int @tag(name: "a")', "built in"),
        ("schema { mutation: Nothing }", "must be an object type"),
        ("{ ping }", "only type system definitions"),
        ("type T { a: " + "[" * 5000 + "Int" + "]" * 5000 + " }", "Syntax Error"),
    ],
    ids=lambda text: text[:50],
)
def test_invalid_graphql_is_explained(sdl, words):
    (problem,) = problems_of(a=QUERY + "\n" + sdl)
    assert (problem.code, problem.subgraph, problem.line) == ("INVALID_GRAPHQL", "a", 2)
    assert words in problem.message


def test_a_directive_of_federation_2_says_how_to_import_it():
    (problem,) = problems_of(a=Verbatim(QUERY))
    assert 'import: ["@shareable"]' in problem.message


def test_roots_take_their_default_names():
    assert_api("type Query { again: Query }", a="schema { query: Root } type Root { again: Root }")


@pytest.mark.parametrize("name", ["Query", "Mutation", "Subscription"])
def test_the_default_name_of_a_root_must_be_free(name):
    sdl = f"schema {{ {name.lower()}: Root }} type Root {{ a: Int }} type {name} {{ b: Int }}"
    assert codes_of(a=sdl) == [f"ROOT_{name.upper()}_USED"]


def test_descriptions_and_defaults_are_printed_faithfully():
    sdl = r'''
        "  indented\nand \"\"\" quoted\\" scalar Any @specifiedBy(url: "https://example.test")
        """
        Two
          lines
        """
        enum Size { "" S M @deprecated }
        input Box { size: Size = S any: Any = {a: [1, "b", null, true]} }
        type Query { f("A quote\"" box: [Box!] = [{size: M}], ratio: Float = 1.5, s: String = "\n"): Int }
    '''
    assert_api(sdl, a=sdl)


@pytest.mark.parametrize(
    "definition",
    [
        "",
        "directive @oneOf on INPUT_OBJECT | OBJECT type T @oneOf @inaccessible { a: Int }",
        """extend schema @link(url: "https://example.com/one/v0.1", import: ["@oneOf"])
        @composeDirective(name: "@oneOf") directive @oneOf on INPUT_OBJECT""",
    ],
)
def test_one_of_holds_if_any_subgraph_has_it(definition):
    sdl = "type Query { a(by: By): Int @shareable } input By %s { id: ID } "
    subgraphs = {"a": sdl % "", "b": sdl % "@oneOf" + definition}
    assert_api(sdl.replace("@shareable", "") % "@oneOf", **subgraphs)
    assert "directive @oneOf on INPUT_OBJECT" in flat_supergraph_of(**subgraphs)


def test_one_of_cannot_merge_with_a_required_field():
    (problem,) = problems_of(a=QUERY + "input By { id: ID! }", b="input By @oneOf { id: ID }")
    assert (problem.code, problem.subgraph, problem.related) == ("INVALID_GRAPHQL", "a", (("b", 1),))

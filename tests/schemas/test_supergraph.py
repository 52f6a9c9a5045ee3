import pytest

from plait.schemas import Supergraph, SupergraphError
from plait.schemas.routes import Position, Routes
from support.graphs import compose_sdl

FEDERATION_1 = """
schema @core(feature: "https://specs.apollo.dev/core/v0.2")
       @core(feature: "https://specs.apollo.dev/join/v0.1", for: EXECUTION) { query: Query }
enum join__Graph { A @join__graph(name: "a", url: "http://a")  B @join__graph(name: "b", url: "http://b") }
type Query { t: T @join__field(graph: B, provides: "x") }
type T @join__owner(graph: A) @join__type(graph: A, key: "id") @join__type(graph: B, key: "id") {
  id: ID! @join__field(graph: A)
  x: Int
  v: V @join__field(graph: B, requires: "x")
}
type V { n: Int }
"""
RENAMED = """
schema @use(url: "https://specs.apollo.dev/link/v1.0", as: "use")
       @use(url: "https://specs.apollo.dev/join/v0.2", as: "j", for: EXECUTION)
       @use(url: "https://specs.apollo.dev/inaccessible/v0.2", for: SECURITY,
            import: [{name: "@inaccessible", as: "@hidden"}]) { query: Query }
directive @hidden on FIELD_DEFINITION | OBJECT | ARGUMENT_DEFINITION | ENUM_VALUE | INPUT_FIELD_DEFINITION
directive @loud on FIELD
scalar j__FieldSet
enum j__Graph { A @j__graph(name: "a", url: "http://a")  B @j__graph(name: "b", url: "http://b") }
type Query @j__type(graph: A) { u(by: By, secret: Int @hidden): U  secret: Int @hidden }
input By { colour: Colour  secret: Int @hidden }
enum Colour { RED  SECRET @hidden }
union U @j__type(graph: A) @j__type(graph: B) = T | Secret
type T @j__type(graph: A) { x: Int @deprecated(reason: "Old.") }
type Secret @j__type(graph: B) @hidden { x: Int }
"""


def servers_of(routes, position, field):
    return [(route.subgraph, route.depth) for route in routes.to_field(position, field)]


def test_join_0_1_gives_fields_to_their_owner_and_keys_to_all():
    routes = Routes(Supergraph(FEDERATION_1))

    assert servers_of(routes, Position("b", "T"), "id")[0] == ("b", 0)
    assert servers_of(routes, Position("b", "T"), "x") == [("a", 1)]
    assert servers_of(routes, Position("a", "T"), "v") == [("b", 1)]
    assert servers_of(routes, Position("b", "V"), "n") == [("b", 0)]
    [provided] = routes.below(routes.to_field(routes.root("query"), "t")[0])
    assert servers_of(routes, provided, "x")[0] == ("b", 0)


def test_names_are_resolved_through_links():
    supergraph = Supergraph(RENAMED)

    assert {name: each.url for name, each in supergraph.subgraphs.items()} == {
        "a": "http://a",
        "b": "http://b",
    }
    assert supergraph.types["U"].members == {"a": ["T"], "b": ["Secret"]}


def test_the_api_schema_has_no_machinery_and_nothing_inaccessible():
    assert " ".join(Supergraph(RENAMED).api_sdl.split()) == (
        "directive @loud on FIELD type Query { u(by: By): U } input By { colour: Colour } "
        'enum Colour { RED } union U = T type T { x: Int @deprecated(reason: "Old.") }'
    )


def test_a_field_may_be_deprecated_where_its_interfaces_is_not():
    sdl = "type Query { i: I }  interface I { x: Int }  type T implements I { x: Int @deprecated }"

    assert Supergraph(compose_sdl({"a": sdl})).api_schema.type_map["T"].fields["x"].deprecation_reason


def test_a_field_set_may_name_typename():
    assert Supergraph(FEDERATION_1.replace('provides: "x"', 'provides: "__typename x"')).api_schema.query_type


def test_an_unknown_link_without_a_purpose_is_ignored():
    sdl = (
        RENAMED.replace("{ query:", '@use(url: "https://example.com/notes/v1.0") { query:')
        + "scalar notes__Note"
    )

    assert "notes" not in Supergraph(sdl).api_sdl


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (
            "{ query:",
            '@use(url: "https://example.com/vault/v1.0", for: SECURITY) { query:',
            "vault/v1.0 for SECURITY",
        ),
        (
            "{ query:",
            '@use(url: "https://specs.apollo.dev/connect/v0.1", for: EXECUTION) { query:',
            "connect/v0.1",
        ),
        ("inaccessible/v0.2", "inaccessible/v0.9", "inaccessible/v0.9 for SECURITY"),
        ("join/v0.2", "join/v0.6", "join/v0.6"),
        ('specs.apollo.dev/join/v0.2", as: "j", for: EXECUTION', 'example.com/j/v1.0"', "not a supergraph"),
        ("type T @j__type(graph: A)", "type T @j__type(graph: C)", "lacks 'C'"),
        ("type T @j__type(graph: A)", 'type T @j__type(graph: A, key: "nope")', "T.nope"),
        ("type T @j__type(graph: A)", 'type T @j__type(graph: A, key: "x {")', "malformed"),
        ("union U", "union U U", "Line 13, column 9"),
        ("colour: Colour", "colour: Nope", "Nope"),
    ],
)
def test_what_cannot_be_served_is_refused_by_name(old, new, words):
    with pytest.raises(SupergraphError, match=words):
        assert Supergraph(RENAMED.replace(old, new)).api_schema

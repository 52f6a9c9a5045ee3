from support.composing import Verbatim, assert_api, codes_of, flat_supergraph_of

BASE = Verbatim('type Query { t: T } type T @key(fields: "id") { id: ID! x: Int @tag(name: "t") y: Int }')


def test_an_extension_resolves_its_external_key():
    extension = Verbatim('extend type T @key(fields: "id") { id: ID! @external z: Int }')
    assert "{ id: ID! x: Int" in flat_supergraph_of(a=BASE, b=extension)


def test_what_federation_1_ignored_is_dropped():
    extension = """
        directive @key(fields: String) on OBJECT | INTERFACE
        interface I @key(fields: "id") { id: ID! @external }
        type T @extends @key(fields: ["id"]) {
            id: ID! @external
            x: Int @external @tag(name: "t")
            y: Int @external
            z: Int @requires(fields: "id x") @provides(fields: "nothing")
        }
    """
    supergraph = flat_supergraph_of(a=BASE, b=Verbatim(extension))
    assert 'z: Int @join__field(graph: B, requires: "x")' in supergraph
    assert "y: Int @join__field(graph: A) z" in supergraph
    assert "interface I @join__type(graph: B) { id: ID! }" in supergraph


def test_federation_1_shares_without_saying_so():
    sdl = "type Query { v: V } type V { a: Int }"
    assert_api(sdl, a=Verbatim(sdl), b=Verbatim(sdl), c="type V @shareable { a: Int }")
    assert codes_of(a=Verbatim(sdl), c="type V { a: Int }") == ["INVALID_FIELD_SHARING"]


def test_an_extension_needs_a_base():
    sdl = 'type Query { t: T } extend type T @key(fields: "id") { id: ID! @external }'
    assert codes_of(a=Verbatim(sdl)) == codes_of(a=sdl) == ["EXTENSION_WITH_NO_BASE"]


def test_a_type_of_unused_externals_goes_unless_it_is_needed():
    unused = "type T { x: Int @external } "
    assert 'type T @join__type(graph: A, key: "id") {' in flat_supergraph_of(a=BASE, b=Verbatim(unused))
    needed = Verbatim(unused + "type Query { other: T }")
    assert codes_of(a=BASE, b=needed) == ["TYPE_WITH_ONLY_UNUSED_EXTERNAL"]


def test_an_interface_object_cannot_lean_on_federation_1():
    a = 'type Query { i: I } interface I @key(fields: "id") { id: ID } type T implements I { id: ID }'
    b = 'type I @interfaceObject @key(fields: "id") { id: ID }'
    assert "INTERFACE_OBJECT_USAGE_ERROR" in codes_of(a=Verbatim(a), b=b)

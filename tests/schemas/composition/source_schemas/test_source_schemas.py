import pytest

from plait.schemas import Supergraph, SupergraphError
from plait.schemas.composition import SubgraphSource, compose
from plait.schemas.lookups import read_source_schemas
from support.composing import Verbatim, assert_api, codes_of, flat_supergraph_of, problems_of, supergraph_of

SHIPS = """type Query { ships: [Ship] }
    type Ship @key(fields: "id") { id: ID!  size: Size  parts: [Size]  flag: Flag }
    type Size { length: Int }  enum Flag { RED BLUE }"""
BY_ID = "type Query { ship(id: ID!): Ship @lookup @internal } "


def plain(root, fields="name: String", rest=""):
    return Verbatim(f"type Query {{ {root} }} type Ship {{ id: ID!  {fields} }} {rest}")


def keys_of(sdl):
    ship = Supergraph(supergraph_of(plain=sdl)).types["Ship"]
    return [[".".join(each.name for each in path) for path in key] for key in ship.keys.get("plain", ())]


@pytest.mark.parametrize(
    ("lookup", "key"),
    [
        ("ship(id: ID!): Ship", ["id"]),
        ("ship(id: ID!, language: String): Ship!", ["id"]),
        ('ship(number: String! @is(field: "id"), name: String): Ship', ["id", "name"]),
        ('ship(code: ID! @is(field: "port.code")): Ship', ["port.code"]),
        ('ship(by: By! @is(field: "{ id, name: port.code }")): Ship', ["id", "port.code"]),
        ("ship(by: By!): Ship", ["id", "name"]),
        ("ships(ids: [ID!]!, name: String): [Ship!]!", ["id"]),
        ("ships(keys: [By!]!): [Ship]", ["id", "name"]),
        ('ships(where: Where @is(field: "{ in: [id] }"), limit: Int): [Ship]', ["id"]),
    ],
)
def test_a_lookup_is_a_key(lookup, key):
    rest = "type Port { code: ID! } input By { id: ID! name: String } input Where { in: [ID!] }"
    assert keys_of(plain(f"{lookup} @lookup", "name: String  port: Port", rest)) == [key]


def test_a_key_without_a_lookup_is_only_a_reference():
    sdl = plain(
        "ship(id: ID!): Ship @lookup", rest='extend type Ship @key(fields: "name") @key(fields: "id")'
    )
    assert keys_of(sdl) == [["id"]]
    unreachable = plain("ping: Int @internal", rest='extend type Ship @key(fields: "id")')
    assert codes_of(ships=SHIPS, plain=unreachable) == ["SATISFIABILITY_ERROR"]


def test_what_only_the_gateway_uses_is_not_merged():
    def source(field, argument):
        return Verbatim(f"""type Query {{ find: Find @internal  {field}: Ship }}
            type Find @internal {{ ship(by: By!): Ship @lookup }}  input By {{ id: {argument} }}
            type Ship {{ id: ID!  {field}(of: In @require(field: "{{ id }}"), unit: Int): Int }}
            input In {{ id: ID  next: In }}""")

    api = "type Query { a: Ship  b: Ship } type Ship { id: ID!  a(unit: Int): Int  b(unit: Int): Int }"
    assert_api(api, a=source("a", "ID!"), b=source("b", "String!"))


def test_the_specifications_definitions_may_be_spelled_out():
    rest = """scalar FieldSelectionMap  scalar FieldSelectionSet  directive @lookup on FIELD_DEFINITION
        directive @key(fields: FieldSelectionSet!) repeatable on OBJECT | INTERFACE
        directive @is(field: FieldSelectionMap!) on ARGUMENT_DEFINITION  directive @cost(n: ID) on OBJECT"""
    api = "type Query { ship(id: ID!): Ship } type Ship { id: ID!  name: String }"
    assert_api(api, plain=plain("ship(id: ID!): Ship @lookup", rest=rest))


def test_a_federation_subgraph_keeps_its_own_internal_directive():
    sdl = Verbatim("directive @internal on OBJECT | FIELD_DEFINITION type Query { ping: Int @internal }")
    assert_api("type Query { ping: Int }", old=sdl)
    assert "plait" not in supergraph_of(old=sdl)


def test_other_gateways_are_told_to_refuse_the_supergraph():
    sdl = flat_supergraph_of(ships=SHIPS, plain=plain("ship(id: ID!): Ship @lookup"))
    assert '@link(url: "https://specs.plait.invalid/lookup/v0.1", for: EXECUTION)' in sdl
    with pytest.raises(SupergraphError, match="does not implement"):
        Supergraph(sdl.replace("lookup/v0.1", "lookup/v0.2"))
    with pytest.raises(SupergraphError, match="malformed"):
        read_source_schemas(Supergraph(sdl.replace('path: "ship"', "path: 1")))


def test_lookups_are_recorded_under_the_servers_names():
    sdl = plain("ship(by: By!): Ship @lookup", rest="input By { id: ID! }")
    source = SubgraphSource("plain", "", sdl, renamed={"Ship": "Boat", "By": "BoatKey"})
    [lookup] = read_source_schemas(Supergraph(compose([source])))["plain"].lookups["Boat"]
    assert lookup.arguments[0].type == "BoatKey!"


@pytest.mark.parametrize(
    ("root", "code"),
    [
        ("ship: Ship @lookup", "LOOKUP_MUST_HAVE_ARGUMENTS"),
        ("ship(id: ID!): [Ship] @lookup", "LOOKUP_RETURNS_LIST"),
        ("ship(id: ID!): Int @lookup", "LOOKUP_INVALID_TYPE"),
        ('ship(ids: [ID] @is(field: "[id]")): Ship @lookup', "LOOKUP_INVALID_TYPE"),
        ("ship(code: ID!): Ship @lookup", "IS_INVALID_FIELDS"),
        ("ship(id: Boolean!): Ship @lookup", "IS_INVALID_FIELDS"),
        ('ship(id: ID! @is(field: "{ id }")): Ship @lookup', "IS_INVALID_FIELDS"),
        ('ship(id: ID! @is(field: "id.")): Ship @lookup', "IS_INVALID_SYNTAX"),
        ('ship(id: ID! @is(field: "id")): Ship', "IS_INVALID_USAGE"),
        ("ship(id: ID! @is(field: 1)): Ship @lookup", "INVALID_GRAPHQL"),
        ("ship(id: ID! @is): Ship @lookup", "INVALID_GRAPHQL"),
        ('ship(id: ID! @require(field: "id")): Ship', "REQUIRE_INVALID_USAGE"),
        ("find(x: Int): Find } type Find { ship(id: ID!): Ship @lookup", "LOOKUP_NOT_REACHABLE"),
        ("find: Find } type Find @internal { ship(id: ID!): Ship @lookup", "REFERENCE_TO_INTERNAL_TYPE"),
    ],
)
def test_a_faulty_lookup_is_refused(root, code):
    assert codes_of(plain=plain(root)) == [code]


@pytest.mark.parametrize(
    ("argument", "selection", "code", "words"),
    [
        ("Int", "size.length | id", "REQUIRE_UNSUPPORTED_SYNTAX", "alternatives"),
        ("Int", "size<Size>.length", "REQUIRE_UNSUPPORTED_SYNTAX", "type conditions"),
        ("[Int]", "parts[length]", "REQUIRE_UNSUPPORTED_SYNTAX", "inside lists"),
        ("Int", "size(unit: CM)", "REQUIRE_UNSUPPORTED_SYNTAX", "arguments"),
        ("Int", "", "REQUIRE_INVALID_SYNTAX", "expected a name"),
        ("Int", "size.lenght", "REQUIRE_INVALID_FIELDS", "Did you mean length?"),
        ("Int", "size", "REQUIRE_INVALID_FIELDS", "inside it"),
        ("Int", "parts.length", "REQUIRE_INVALID_FIELDS", "is a list"),
        ("String", "size.length", "REQUIRE_INVALID_FIELDS", "takes String"),
        ("Flag", "flag", "REQUIRE_INVALID_FIELDS", "lacks BLUE"),
    ],
)
def test_a_faulty_requirement_is_refused(argument, selection, code, words):
    sdl = f'{BY_ID} type Ship {{ id: ID!\nfee(of: {argument} @require(field: "{selection}")): Int }}'
    [found] = problems_of(ships=SHIPS, plain=Verbatim(sdl + (" enum Flag { RED }" * (argument == "Flag"))))
    assert (found.code, found.subgraph, found.line) == (code, "plain", 2)
    assert words in found.message


def test_a_requirement_cannot_read_past_a_guard():
    ships = SHIPS.replace("size: Size", "size: Size @authenticated")
    sdl = BY_ID + 'type Ship { id: ID!  fee(of: Int @require(field: "size.length")): Int }'
    assert codes_of(ships=ships, plain=Verbatim(sdl)) == ["MISSING_TRANSITIVE_AUTH_REQUIREMENTS"]


def test_fields_are_shared_only_when_marked():
    one, other = (plain(f"{name}(id: ID!): Ship @lookup") for name in "ab")
    assert codes_of(a=one, b=other) == ["INVALID_FIELD_SHARING"]


def test_a_field_may_be_overridden_again_but_not_in_a_circle():
    def taking(source):
        override = f'@override(from: "{source}")' if source else ""
        return plain("ship(id: ID!): Ship @lookup @shareable", f"name: String {override}")

    sdl = supergraph_of(a=taking(""), b=taking("a"), c=taking("b"), d=taking("c"))
    assert list(Supergraph(sdl).types["Ship"].fields["name"].subgraphs) == ["d"]
    assert "OVERRIDE_SOURCE_HAS_OVERRIDE" in codes_of(a=taking("c"), b=taking("a"), c=taking("b"))

import ariadne
import pytest
import strawberry
from ariadne.contrib.federation import make_federated_schema

from support.composing import QUERY, Verbatim, assert_api, codes_of, flat_supergraph_of, link

SERVICE = "{ _service { sdl } }"
PLAIN = "type Query { a: Int } "
USAGE = "INVALID_LINK_DIRECTIVE_USAGE"


def test_the_sdl_of_strawberry_and_ariadne_composes():
    @strawberry.federation.type(keys=["id"])
    class Book:
        id: strawberry.ID
        pages: int = strawberry.federation.field(tags=["public"], requires_scopes=[["read"]])

    @strawberry.type
    class Query:
        book: Book

    books = strawberry.federation.Schema(Query).execute_sync(SERVICE).data["_service"]["sdl"]
    schema = make_federated_schema(
        """
        type Query { shelves: Int }
        type Book @key(fields: "id") @extends {
            id: ID! @external
            pages: Int! @external
            hours: Int
        }
        """
    )
    shelves = ariadne.graphql_sync(schema, {"query": SERVICE})[1]["data"]["_service"]["sdl"]
    assert_api(
        "type Query { book: Book! shelves: Int } type Book { id: ID! pages: Int! hours: Int }",
        books=Verbatim(books),
        shelves=Verbatim(shelves),
    )


def test_definitions_may_be_spelled_out():
    spelled = """
        directive @link(url: String!, for: link__Purpose, import: [link__Import]) repeatable on SCHEMA
        directive @key(fields: federation__FieldSet!, resolvable: Boolean = true) repeatable on OBJECT
        directive @requires(fields: String!) on FIELD_DEFINITION
        enum link__Purpose { SECURITY EXECUTION }
        scalar link__Import scalar federation__FieldSet scalar federation__Scope scalar _Any
        type _Service { sdl: String }
        extend type Query { _service: _Service! }
    """
    assert_api(PLAIN, a=Verbatim(link("2.0", '["@key", "@requires"]') + PLAIN + spelled))


def test_imports_may_be_renamed_or_left_namespaced():
    imports = '[{name: "@key", as: "@id"}, {name: "@inaccessible", as: "@hidden"}]'
    a = link("2.3", imports) + 'type Query { t: T } type T @id(fields: "id") { id: ID x: Int @hidden }'
    b = 'extend schema @link(url: "https://specs.apollo.dev/federation/v2.0", as: "fed") '
    b += 'type T @fed__key(fields: "id") { id: ID y: Int }'
    assert_api("type Query { t: T } type T { id: ID y: Int }", a=Verbatim(a), b=Verbatim(b))


def test_a_specification_may_be_linked_directly():
    extra = '@link(url: "https://specs.apollo.dev/cost/v0.1")'
    sdl = link("2.9", "[]", extra) + "type Query { a: Int @cost(weight: 2) }"
    assert "a: Int @cost(weight: 2)" in flat_supergraph_of(a=Verbatim(sdl))


def other(arguments):
    return link("2.0", '["@key"]', f"@link({arguments})")


@pytest.mark.parametrize(
    ("header", "code"),
    [
        (link("2.99"), "UNKNOWN_FEDERATION_LINK_VERSION"),
        (link("1.0", "[]"), "UNKNOWN_FEDERATION_LINK_VERSION"),
        (other('url: "https://specs.apollo.dev/link/v9.0"'), "UNKNOWN_LINK_VERSION"),
        (other('url: "https://example.test/unversioned"'), "INVALID_LINK_IDENTIFIER"),
        (other('url: "https://example.test/v1.0"'), "INVALID_LINK_IDENTIFIER"),
        (other('as: "nowhere"'), "INVALID_LINK_IDENTIFIER"),
        (other('url: "https://specs.apollo.dev/connect/v0.1"'), "UNSUPPORTED_LINKED_FEATURE"),
        (link("2.0", '["@interfaceObject"]'), USAGE),
        (link("2.0", '["key"]'), USAGE),
        (link("2.0", "[2]"), USAGE),
        (link("2.0", '[{as: "@key"}]'), USAGE),
        (link("2.0", '[{name: "@key", as: "id"}]'), USAGE),
        (link("2.0", '["@key", {name: "@key", as: "@id"}]'), USAGE),
        (link("2.0", '["@key", {name: "@tag", as: "@key"}]'), USAGE),
        (link("2.0", '[{name: "@tag", as: "@federation__key"}]'), USAGE),
        (other('url: "https://specs.apollo.dev/federation/v2.1"'), USAGE),
        (other('url: "https://example.test/x/v1.0", as: "federation"'), USAGE),
        (other('url: "https://example.test/x/v1.0", as: "a__b"'), USAGE),
        (other('url: "https://example.test/x/v1.0", import: ["@key"]'), USAGE),
        (link() + "directive @federation__tag on SCALAR scalar S @federation__tag", USAGE),
        (link() + "directive @key(fields: Int) on OBJECT", "DIRECTIVE_DEFINITION_INVALID"),
        (link() + "directive @tag on OBJECT", "DIRECTIVE_DEFINITION_INVALID"),
        (link() + "directive @external repeatable on OBJECT", "DIRECTIVE_DEFINITION_INVALID"),
        (link() + "directive @shareable on ENUM", "DIRECTIVE_DEFINITION_INVALID"),
        (link() + "enum federation__FieldSet { A }", "TYPE_DEFINITION_INVALID"),
    ],
    ids=lambda text: text[-60:],
)
def test_mistaken_links_are_refused(header, code):
    assert set(codes_of(a=Verbatim(f"{header} {PLAIN}"), b=QUERY)) == {code}

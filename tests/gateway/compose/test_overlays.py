import pytest
from aiohttp import web
from graphql import parse, print_ast

from plait import InputError
from plait.gateway.compose.overlays import apply_overlay
from plait.gateway.compose.subgraph_sources import load_subgraphs
from plait.schemas import Supergraph
from support.configured import PlainServer, configured
from support.servers import subgraph

SHIPS = """type Query {
  ship(id: ID!, full: Boolean = true): Ship
  version: Int
}
"A ship." type Ship implements Named { id: ID! name: String }
interface Named { name: String }
union Found = Ship
enum Kind { TUG }
type Mutation { sink: Int }
"""


@pytest.mark.parametrize(
    ("overlay", "changes"),
    [
        ("# Nothing yet.\n", {}),
        ("extend type Query { ship(id: ID! @a): Ship @b }", {"ID!,": "ID! @a,", "): Ship": "): Ship @b"}),
        ('extend type Ship @key(fields: """\nid\n""")', {"ments Named": 'ments Named @key(fields: "id")'}),
        ("extend union Found @a extend enum Kind { TUG @b }", {"Found": "Found @a", "TUG": "TUG @b"}),
        ("extend type Query { version: Int @hide }", {"version: Int": ""}),
        ("extend type Mutation { sink: Int @hide }", {"type Mutation { sink: Int }": ""}),
        ('extend type Ship @rename(to: "Boat")', {"Ship": "Boat"}),
    ],
)
def test_an_overlay_changes_only_what_it_names_and_moves_no_line(overlay, changes):
    expected = SHIPS
    for old, new in changes.items():
        expected = expected.replace(old, new)

    sdl = apply_overlay(SHIPS, overlay, "overlay").sdl

    assert print_ast(parse(sdl)) == print_ast(parse(expected))
    assert sdl.count("\n") == SHIPS.count("\n")


def test_query_means_the_root_whatever_its_name():
    sdl = "schema { query: query_root } type query_root { a: Int }"

    assert "a: Int @b" in apply_overlay(sdl, "extend type Query { a: Int @b }", "overlay").sdl


def test_renaming_reaches_into_field_sets():
    sdl = 'type A { b: Int @requires(fields: "c { ... on A { b } }") }'

    assert "... on Z" in apply_overlay(sdl, 'extend type A @rename(to: "Z")', "overlay").sdl


@pytest.mark.parametrize(
    ("overlay", "message"),
    [
        ("extend type Shipp @a", "The schema has no type Shipp. Did you mean Ship?"),
        ("extend type Query { boat: Ship @lookup }", "The schema has no Query.boat."),
        ("extend type Query { ship(key: ID!): Ship @lookup }", "The schema has no Query.ship(key:)."),
        ("extend type Query { ship(id: Int): Ship @lookup }", "has the type ID!, not Int."),
        ("extend type Query { ship: Ship! @lookup }", "has the type Ship, not Ship!."),
        ("extend type Query { ship: Ship @lookup @hide }", "write @internal"),
        ("extend type Named @a", "Write `extend interface Named`."),
        ("extend type Query implements Named", "Query does not implement Named."),
        ('extend type Ship @rename(to: "Kind")', "another type called Kind"),
        ('extend type Ship @rename(to: "a b")', "Give the name of a GraphQL type"),
        ('extend type Query @rename(to: "Root")', "root types"),
        ("extend type Ship @hide", "@hide does not belong here"),
        ("{ ship }", "can only extend"),
        ("extend type {", "Syntax Error"),
    ],
)
def test_what_does_not_fit_is_refused_with_its_line(overlay, message):
    with pytest.raises(InputError) as error:
        apply_overlay(SHIPS, f"# Ships.\n\n{overlay}", "ships.graphql")

    assert str(error.value).startswith("ships.graphql:3: ")
    assert message in str(error.value)


async def test_composition_blames_the_overlay_for_its_directives(servers, tmp_path):
    with pytest.raises(InputError, match=r"ships\.graphql:2: KEY_INVALID_FIELDS"):
        overlays = {"ships": '\nextend type Ship @key(fields: "hull")'}
        await configured(servers, tmp_path, {"ships": PlainServer(SHIPS)}, overlays)


async def test_an_overlay_is_among_the_files_to_watch_and_must_exist(servers, tmp_path):
    await configured(servers, tmp_path, {"ships": PlainServer(SHIPS)}, {"ships": ""})
    [ships] = await load_subgraphs(tmp_path / "supergraph.yaml")
    assert str(tmp_path / "ships.graphql") in ships.origins

    (tmp_path / "ships.graphql").unlink()
    with pytest.raises(InputError, match=r'supergraph\.yaml:3: subgraph "ships": .*ships\.graphql'):
        await load_subgraphs(tmp_path / "supergraph.yaml")


async def test_a_server_that_knows_only_the_oldest_introspection_is_read(servers, tmp_path):
    class OldServer(PlainServer):
        async def handle(self, http):
            if "isRepeatable" in await http.text():
                return web.json_response({"errors": [{"message": "Cannot query field."}]}, status=400)
            return await super().handle(http)

    graph = await configured(servers, tmp_path, {"ships": OldServer(SHIPS)})

    assert "ship(id: ID!, full: Boolean = true): Ship" in Supergraph(graph.supergraph).api_sdl


async def test_a_subgraph_whose_service_field_fails_is_not_taken_for_a_plain_server(servers, tmp_path):
    broken = PlainServer("type Query { _service: Service! } type Service { sdl: String }")

    with pytest.raises(InputError, match="It is a federation subgraph"):
        await configured(servers, tmp_path, {"a": broken, "b": subgraph("type Query { b: Int }")})

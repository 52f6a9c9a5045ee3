"""A subgraph may call its root types by other names. It hears only those, and the client never does."""

import json

import pytest
from graphql import build_schema, graphql_sync

from plait import Config, Gateway
from plait.schemas import Supergraph
from support.graphs import compose_sdl

ENTITIES = (
    "scalar _Any  union _Entity = {}  extend type {} {{ _entities(representations: [_Any!]!): [_Entity]! }}"
)
HOME = """
    schema { query: Home  mutation: Change }
    type Home implements Named { all: [U!]! @shareable  named: Named  self: Home  name: String @shareable }
    type Change { set: Done  count: Int }
    interface Named { name: String }  union U = Home | X  union Done = Change | Home
    type X implements Named @shareable { name: String }
"""
ROOT = {"__typename": "Home", "name": "home"}
X = {"__typename": "X", "name": "x"}
HOME_DATA = {
    **ROOT,
    "all": [ROOT, X],
    "named": ROOT,
    "self": ROOT,
    "set": {"__typename": "Change", "count": 1},
}
ALL = "{ all { __typename ... on Query { name } } }"
ALL_DATA = {"all": [{"__typename": "Query", "name": "home"}, {"__typename": "X"}]}


async def answer_of(query, *, down=(), **subgraphs):
    """Each subgraph is its SDL, its root value, and any SDL that federation adds."""

    async def serve(request):
        if request.subgraph in down:
            raise ConnectionError("down")
        sdl, root, *added = subgraphs[request.subgraph]
        schema = build_schema(" ".join([sdl, *added]), assume_valid_sdl=True)
        return graphql_sync(schema, request.query, root, variable_values=request.variables).formatted

    supergraph = compose_sdl({name: each[0] for name, each in subgraphs.items()})
    gateway = Gateway(supergraph, Config(), subgraphs=dict.fromkeys(subgraphs, serve))
    return (await gateway.execute(query)).body


CASES = {
    "a member of a union": (ALL, ALL_DATA),
    "an implementation": (
        "{ named { __typename name } }",
        {"named": {"__typename": "Query", "name": "home"}},
    ),
    "a field's own type": (
        "{ self { __typename ... on Query { name } } }",
        {"self": {"__typename": "Query", "name": "home"}},
    ),
    "with a field of another subgraph": ("{ all { ... on Query { far } } }", {"all": [{"far": 2}, {}]}),
    "the mutation root": (
        "mutation { set { __typename ... on Mutation { count } ... on Query { name } } }",
        {"set": {"__typename": "Mutation", "count": 1}},
    ),
}


@pytest.mark.parametrize(("query", "data"), CASES.values(), ids=CASES)
async def test_the_answer(query, data):
    answer = await answer_of(query, a=(HOME, HOME_DATA), b=("type Query { far: Int }", {"far": 2}))

    assert answer == {"data": data}


async def test_a_subgraph_that_stands_in_has_names_of_its_own():
    other = """
        schema { query: Other }  type Other @shareable { all: [U!]!  name: String }
        union U = Other | X  type X @shareable { name: String }
    """
    root = {"all": [{**ROOT, "__typename": "Other"}, X]}

    assert await answer_of(ALL, down="a", a=(HOME, HOME_DATA), b=(other, root)) == {"data": ALL_DATA}


async def test_another_subgraphs_type_of_that_name_is_left_alone():
    other = "type Query { place: Place }  union Place = Home  type Home { name: String }"

    answer = await answer_of(
        "{ named { __typename } place { __typename } }", a=(HOME, HOME_DATA), b=(other, {"place": ROOT})
    )

    assert answer == {"data": {"named": {"__typename": "Query"}, "place": {"__typename": "Home"}}}


async def test_representations_bear_the_receivers_names():
    a = """
        schema { query: Home }  union U = Home
        type Home @key(fields: "id") { id: ID!  u: U }
    """
    b = """
        schema { query: Other }  union U = Other
        type Other @key(fields: "id") {
          id: ID!  u: U @external  echo: String @requires(fields: "u { __typename }")
        }
    """

    def entities(_, representations):
        return [{**each, "echo": json.dumps(each)} for each in representations]

    answer = await answer_of(
        "{ echo }",
        a=(a, {"id": "1", "u": ROOT}),
        b=(b, {"id": "1", "_entities": entities}, ENTITIES.format("Other", "Other")),
    )

    assert json.loads(answer["data"]["echo"]) == {
        "__typename": "Other",
        "id": "1",
        "u": {"__typename": "Other"},
    }


def test_the_name_is_recorded_only_where_it_is_needed_and_hidden_from_clients():
    plain = "schema { query: Home }  type Home { self: Home }"

    assert "Home" not in compose_sdl({"a": plain})
    assert 'type Query @join__type(graph: A) @join__renamed(graph: A, from: "Home")' in " ".join(
        compose_sdl({"a": plain + " union U = Home"}).split()
    )
    assert "renamed" not in Supergraph(compose_sdl({"a": HOME})).api_sdl

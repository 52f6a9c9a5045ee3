"""The cache together with renamed types, lookups, Relay's `node`, uploads and propagated extensions."""

import json
from base64 import b64encode

import aiohttp
import pytest
from aiohttp import web
from graphql import graphql

from plait import Config, Gateway
from support.caching import stock_of, stocks
from support.configured import PlainServer, configured
from support.graphs import compose_sdl
from support.servers import subgraph
from support.uploads import PREFLIGHT, SAVE, described, upload_graph

CACHE_ALL = {"subgraph_defaults": {"cache": {"enabled": True, "ttl": "1m"}}}
NODE = "interface Node { id: ID! }"
OVERLAY = 'extend type User @rename(to: "Sailor") extend type Query { user: User @lookup }'
NAMES = "{ aboard { name } }"


def user_id(number):
    return b64encode(f"User:{number}".encode()).decode()


def names(*values):
    return {"data": {"aboard": [{"name": value} for value in values]}}


class Crew(PlainServer):
    """A server without federation, whose `User` is the graph's `Sailor`. It notes the ids it looks up."""

    def __init__(self):
        sdl = f"""{NODE} type Query {{ user(id: ID!): User }} type Mutation {{ promote: Int }}
            type User implements Node {{ id: ID! name: String }}"""
        super().__init__(sdl, {"user": self._user})
        self.names, self.looked_up = {user_id(1): "Crean", user_id(2): "Wild"}, []
        self.extensions = lambda variables: {}

    async def handle(self, http):
        body = json.loads((await super().handle(http)).body)
        return web.json_response(
            {**body, "extensions": self.extensions((await http.json()).get("variables"))}
        )

    def _user(self, _, id):
        self.looked_up.append(id)
        return {"id": id, "name": self.names[id]} if id in self.names else None


@pytest.fixture
def crew():
    return Crew()


@pytest.fixture
def start(servers, tmp_path, crew):
    async def start(config=CACHE_ALL, **keys):
        voyages = subgraph(
            """type Query { aboard: [Sailor] owner: User } type User { shares: Int }
            type Sailor @key(fields: "id", resolvable: false) { id: ID! }""",
            {"aboard": [{"id": id_} for id_ in crew.names]},
        )
        subgraphs = {"crew": crew, "voyages": voyages}
        graph = await configured(servers, tmp_path, subgraphs, {"crew": OVERLAY}, **keys)
        return await servers.gateway(graph, config)

    return start


async def test_a_renamed_type_is_cached_and_shown_under_the_graph_s_name(start, crew):
    graph = await start()
    query = f'{{ user(id: "{user_id(1)}") {{ __typename }} aboard {{ __typename name }} }}'
    aboard = [{"__typename": "Sailor", "name": name} for name in ("Crean", "Wild")]

    for _ in range(4):
        assert await graph.post(query) == {"data": {"user": {"__typename": "Sailor"}, "aboard": aboard}}

    assert len(crew.looked_up) == 3


async def test_a_renamed_type_takes_the_lifetime_of_the_graph_s_name(start, crew, clock):
    graph = await start({**CACHE_ALL, "subgraphs": {"crew": {"cache": {"types": {"Sailor": {"ttl": 5}}}}}})
    await graph.post(NAMES)
    crew.names[user_id(1)] = "Tom"

    assert await graph.post(NAMES) == names("Crean", "Wild")
    clock.seconds += 6
    assert await graph.post(NAMES) == names("Tom", "Wild")


@pytest.mark.parametrize("name", ["Sailor", "User"])
@pytest.mark.parametrize(
    ("more", "expected"),
    [({"kind": "type"}, ("Tom", "Frank")), ({"kind": "entity", "key": {"id": user_id(1)}}, ("Tom", "Wild"))],
)
async def test_a_server_may_invalidate_a_renamed_type_by_either_name(start, crew, name, more, expected):
    graph = await start()
    await graph.post(NAMES)
    crew.names = {user_id(1): "Tom", user_id(2): "Frank"}

    crew.extensions = lambda _: {"invalidation": [{"subgraph": "crew", "type": name, **more}]}
    await graph.post("mutation { promote }")
    crew.extensions = lambda _: {}

    assert await graph.post(NAMES) == names(*expected)


@pytest.mark.parametrize("number", [0, 149])
async def test_the_tags_of_every_request_for_lookups_are_kept(start, crew, number):
    crew.names = {user_id(each): "Hand" for each in range(150)}
    graph = await start()
    crew.extensions = lambda variables: {"apolloCacheTags": list(variables.values())}
    await graph.post(NAMES)
    crew.names[user_id(number)] = "Cook"

    await graph.gateway.invalidate("crew", tag=user_id(number))

    assert await graph.post(NAMES) == names(*crew.names.values())


async def test_node_is_answered_from_the_cache_until_its_entity_is_invalidated(start, crew):
    graph = await start(relay_node=True)
    query = "query($ids: [ID!]!) { nodes(ids: $ids) { __typename ... on Sailor { name } } }"
    variables = {"ids": [user_id(1), user_id(3)]}
    crean, bowers = ({"__typename": "Sailor", "name": name} for name in ("Crean", "Bowers"))
    await graph.post(query, variables)
    crew.names[user_id(3)] = "Bowers"
    crew.looked_up.clear()

    assert await graph.post(query, variables) == {"data": {"nodes": [crean, None]}}
    assert crew.looked_up == []
    await graph.gateway.invalidate("crew", type="Sailor", key={"id": user_id(3)})
    assert await graph.post(query, variables) == {"data": {"nodes": [crean, bowers]}}
    assert set(crew.looked_up) == {user_id(3)}


@pytest.mark.parametrize(
    ("config", "policy"),
    [
        (CACHE_ALL, "max-age=60"),
        ({"subgraphs": {"crew": CACHE_ALL["subgraph_defaults"]}}, "max-age=60"),
        ({"subgraphs": {"voyages": CACHE_ALL["subgraph_defaults"]}}, None),
    ],
)
async def test_node_has_the_cache_control_of_the_subgraphs_that_it_asks(start, config, policy):
    graph = await start(config, relay_node=True)
    query = f'{{ node(id: "{user_id(1)}") {{ ... on Sailor {{ name }} }} }}'

    async with graph.session.post(graph.url, json={"query": query}) as response:
        assert await response.json() == {"data": {"node": {"name": "Crean"}}}
        assert response.headers.get("cache-control") == policy


async def test_a_stale_entry_answers_node_during_an_outage(start, clock):
    async def down(_):
        return web.Response(status=503)

    cache = {"enabled": True, "ttl": 1, "stale_if_error": "1h"}
    graph = await start({"subgraph_defaults": {"retries": 0, "cache": cache}}, relay_node=True)
    query = f'{{ node(id: "{user_id(1)}") {{ ... on Sailor {{ name }} }} }}'
    await graph.post(query)
    clock.seconds += 2
    graph.overrides["crew"] = down

    assert await graph.post(query) == {"data": {"node": {"name": "Crean"}}}


async def upload(graph, query, content):
    form = aiohttp.FormData()
    form.add_field("operations", json.dumps({"query": query, "variables": {"file": None}}))
    form.add_field("map", json.dumps({"0": ["variables.file"]}))
    form.add_field("0", content, filename="a.txt", content_type="text/plain")
    async with graph.session.post(graph.url, data=form, headers=PREFLIGHT) as response:
        return await response.json(), response.headers.get("cache-control")


async def test_each_mutation_with_a_file_reaches_its_cached_subgraph(servers):
    graph = await upload_graph(servers, CACHE_ALL)

    for content in (b"one", b"two", b"one"):
        assert await upload(graph, SAVE, content) == (
            {"data": {"save": described("a.txt", content)}},
            "no-store",
        )

    assert len(graph.received) == 3


async def test_a_query_that_gives_a_file_to_a_renamed_type_s_lookup_is_never_cached(servers, tmp_path):
    async def look_up_with_file(http):
        form = await http.post()
        operation, (path,) = json.loads(form["operations"]), json.loads(form["map"])["0"]
        operation["variables"][path.removeprefix("variables.")] = form["0"].file.read().decode()
        form["0"].file.close()
        result = await graphql(
            crew.schema, operation["query"], crew.root, variable_values=operation["variables"]
        )
        return web.json_response(result.formatted, headers={"cache-control": "public, max-age=60"})

    crew = PlainServer(
        "scalar Upload type Query { user(id: ID!): User } type User { id: ID! reads(file: Upload!): String }",
        {"user": lambda _, id: {"id": id, "reads": lambda _, file: f"{id} reads {file}"}},
    )
    voyages = subgraph(
        'type Query { cook: Sailor } type Sailor @key(fields: "id") { id: ID! }', {"cook": {"id": 7}}
    )
    graph = await configured(servers, tmp_path, {"crew": crew, "voyages": voyages}, {"crew": OVERLAY})
    app = web.Application()
    app.router.add_post("/", look_up_with_file)
    config = {
        **CACHE_ALL,
        "uploads": {"enabled": True},
        "subgraphs": {"crew": {"url": await servers.serve(app)}},
    }
    await servers.gateway(graph, config)

    for text in ("a map", "a letter"):
        answer = await upload(graph, "query($file: Upload!) { cook { reads(file: $file) } }", text.encode())
        assert answer == ({"data": {"cook": {"reads": f"7 reads {text}"}}}, "no-store")


async def test_extensions_are_propagated_from_a_fetch_but_not_from_an_entry(shop):
    shop.common = {"subgraph_defaults": {"propagate_extensions": ["warnings"]}}
    shop.extensions = {"warnings": ["Old."]}
    await shop.open()

    assert await shop.post(stock_of(1)) == {**stocks(11), "extensions": shop.extensions}
    assert await shop.post(stock_of(1)) == stocks(11)
    assert await shop.post(stock_of(1, 2)) == {**stocks(11, 12), "extensions": shop.extensions}


@pytest.mark.parametrize("name", ["Query", "Log"])
async def test_a_root_type_that_is_an_entity_is_invalidated_by_either_name(name):
    entries = iter(range(10))

    async def home(_):
        return {"data": {"id": "1", "self": {"__typename": "Query", "id": "1"}}}

    async def log(outgoing):
        assert [each["__typename"] for each in outgoing.variables["representations"]] == ["Log"]
        return {"data": {"_entities": [{"entry": next(entries)}]}}

    supergraph = compose_sdl(
        {
            "home": 'type Query @key(fields: "id") { id: ID! self: Query }',
            "log": """schema { query: Log }
                type Log @key(fields: "id") {
                    id: ID!
                    self: Log @external
                    entry: Int @requires(fields: "self { id }")
                }""",
        }
    )
    config = Config.model_validate(CACHE_ALL)
    async with Gateway(supergraph, config, subgraphs={"home": home, "log": log}) as gateway:
        for _ in range(2):
            assert (await gateway.execute("{ entry }")).body == {"data": {"entry": 0}}
        await gateway.invalidate("log", type=name)
        assert (await gateway.execute("{ entry }")).body == {"data": {"entry": 1}}

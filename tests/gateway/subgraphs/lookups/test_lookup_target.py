import pytest
from aiohttp import web
from graphql import build_schema, graphql

from plait.schemas.composition import SubgraphSource, compose
from support.servers import subgraph

SHIPS = """type Query { ships: [Ship] }
    type Ship @key(fields: "id") { id: ID!  size: Size }  type Size { length: Int  width: Int }"""
NAMES = "{ ships { name } }"
LOOKUPS = [
    "ship(id: ID!): Ship @lookup",
    "ship(id: ID!): Ship! @lookup",
    "find: Find! @internal } type Find { ship(id: ID!): Ship @lookup",
    "ship(id: ID!): Vessel @lookup",
    "ship(id: ID!): Named @lookup",
    "some(ids: [ID!]!): [Ship] @lookup",
    "some(ids: [ID!]!): [Ship!]! @lookup",
    'some(ids: [ID!]! @is(field: "[id]")): [Vessel] @lookup',
]


class PlainServer:
    """A GraphQL server that knows nothing of federation."""

    def __init__(self, sdl, root):
        self.sdl, self.root = sdl, root
        self.schema = build_schema(sdl, assume_valid_sdl=True)

    async def handle(self, http):
        body = await http.json()
        result = await graphql(self.schema, body["query"], self.root, None, body["variables"])
        return web.json_response(result.formatted)


def broken(_info):
    raise ValueError("broken")


def ship(_info, id):
    def fee(_info, **arguments):
        return repr(arguments)

    name = broken if id.startswith("bad") else f"ship {id}"
    found = {"__typename": "Ship", "id": id, "name": name, "strict": name, "fee": fee}
    return {"gone": None, "raft": {"__typename": "Raft", "id": id}}.get(id, found)


def some(info, ids):
    return [row for id in reversed(ids) if (row := ship(info, id))]


@pytest.fixture
def start(servers, monkeypatch):
    def compose_as_written(sdls, urls):
        return compose([SubgraphSource(name, urls[name], sdl) for name, sdl in sdls.items()])

    monkeypatch.setattr("support.servers.compose_sdl", compose_as_written)

    async def start(lookup, objects, fields="", rest="", config=None, **others):
        sdl = f"""type Query {{ ping: Int  {lookup} }}  union Vessel = Ship | Raft
            interface Named {{ id: ID! }}
            type Ship implements Named {{ id: ID!  name: String  strict: String!  {fields} }}
            type Raft implements Named {{ id: ID! }} {rest}"""
        root = {"ping": 1, "ship": ship, "some": some, "find": {"ship": ship}}
        rows = [{"id": each} if isinstance(each, str) else each for each in objects]
        subgraphs = {"ships": subgraph(SHIPS, {"ships": rows}), "plain": PlainServer(sdl, root)}
        return await servers.graph(subgraphs | others, config)

    return start


def sent(graph):
    return [each.body for each in graph.received if each.subgraph == "plain"]


def paths(response):
    return sorted(error["path"] for error in response.get("errors", ()))


@pytest.mark.parametrize("lookup", LOOKUPS)
async def test_a_step_is_one_request_whose_values_are_variables(start, lookup):
    graph = await start(lookup, ["1", '") { x', "1", "bad"])
    response = await graph.post(NAMES)
    assert [each["name"] for each in response["data"]["ships"]] == ["ship 1", 'ship ") { x', "ship 1", None]
    assert paths(response) == [["ships", 3, "name"]]
    [request] = sent(graph)
    assert '"' not in request["query"]


@pytest.mark.parametrize("lookup", LOOKUPS)
async def test_a_failed_non_null_field_takes_only_its_own_entity(start, lookup):
    graph = await start(lookup, ["1", "bad", "2", "bad2", "3"])
    response = await graph.post("{ ships { strict } }")
    found = [each and each["strict"] for each in response["data"]["ships"]]
    assert found == ["ship 1", None, "ship 2", None, "ship 3"]
    assert paths(response) == [["ships", 1, "strict"], ["ships", 3, "strict"]]


@pytest.mark.parametrize("lookup", [each for each in LOOKUPS if "Ship! @" not in each])
async def test_a_missing_object_is_a_null_entity(start, lookup):
    absent = "gone" if "Ship" in lookup else "raft"
    graph = await start(lookup, [absent, "1", "gone"])
    assert await graph.post(NAMES) == {
        "data": {"ships": [{"name": None}, {"name": "ship 1"}, {"name": None}]}
    }


@pytest.mark.parametrize("lookup", [LOOKUPS[0], LOOKUPS[5]])
async def test_many_entities_go_in_chunks(start, lookup):
    graph = await start(lookup, map(str, range(201)))
    assert await graph.post(NAMES) == {"data": {"ships": [{"name": f"ship {n}"} for n in range(201)]}}
    assert len(sent(graph)) == 3


@pytest.mark.parametrize("lookup", [LOOKUPS[0], LOOKUPS[5]])
async def test_required_arguments_are_filled_for_each_entity(start, lookup):
    fee = """fee(unit: Int, length: Int! @require(field: "size.length"),
        box: Box @require(field: "{ id, wide: size.width }")): String"""
    sizes = [{"length": 5, "width": 2}, {"length": 6, "width": None}, None]
    ships = [{"id": str(n), "size": size} for n, size in enumerate(sizes)]
    graph = await start(lookup, ships, fee, "input Box { id: ID  wide: Int! }")
    response = await graph.post("query($u: Int) { ships { name a: fee(unit: $u) b: fee } }", {"u": 7})
    first, second, third = response["data"]["ships"]
    assert first["a"] == "{'unit': 7, 'length': 5, 'box': {'id': '0', 'wide': 2}}"
    assert second["b"] == "{'length': 6, 'box': None}"
    assert third == {"name": "ship 2", "a": None, "b": None}
    assert paths(response) == [["ships", 2, "a"], ["ships", 2, "b"]]
    assert len(sent(graph)) == 1


async def test_a_field_may_require_what_its_own_server_has(start):
    fee = 'fee(id: ID @require(field: "id"), of: String @require(field: "name")): String'
    graph = await start(LOOKUPS[0], ["1"], fee)
    expected = {"fee": "{'id': '1', 'of': 'ship 1'}"}
    response = await graph.post('{ ship(id: "1") { fee } ships { fee } }')
    assert response == {"data": {"ship": expected, "ships": [expected]}}


async def test_an_interface_object_finds_its_type_through_a_lookup(start):
    sdl = 'type Query { best: [Named] } type Named @key(fields: "id") @interfaceObject { id: ID! }'
    fee = 'fee(id: ID! @require(field: "id")): String'
    graph = await start(LOOKUPS[4], [], fee, best=subgraph(sdl, {"best": [{"id": "1"}, {"id": "raft"}]}))
    response = await graph.post("{ best { __typename ... on Ship { name } } }")
    assert response == {"data": {"best": [{"__typename": "Ship", "name": "ship 1"}, {"__typename": "Raft"}]}}
    response = await graph.post("{ best { ... on Ship { fee } } }")
    assert response == {"data": {"best": [{"fee": "{'id': '1'}"}, {}]}}


@pytest.mark.parametrize("count", [1, 101])
@pytest.mark.parametrize(
    ("status", "body", "code"),
    [
        (500, "down", "SUBREQUEST_HTTP_ERROR"),
        (200, '{"errors": [{"message": "No.", "extensions": {"code": "NO"}}]}', "NO"),
        (200, '{"data": {}}', "SUBREQUEST_MALFORMED_RESPONSE"),
    ],
)
async def test_a_failed_request_is_an_error_and_no_missing_object(start, count, status, body, code):
    async def fail(_http):
        return web.Response(status=status, text=body)

    graph = await start(LOOKUPS[0], map(str, range(count)))
    graph.overrides["plain"] = fail
    response = await graph.post(NAMES)
    assert response["data"] == {"ships": [{"name": None}] * count}
    assert {error["extensions"]["code"] for error in response["errors"]} == {code}


async def test_a_key_with_a_null_that_the_lookup_refuses_is_not_sent(start):
    lookup = 'ship(by: By @is(field: "{ id, long: size.length }")): Ship @lookup'
    rest = "input By { id: ID  long: Int! } type Size { length: Int @shareable }"
    sdl = SHIPS.replace('"id"', '"id size { length }"')
    ships = subgraph(sdl, {"ships": [{"id": "1", "size": {"length": None}}]})
    graph = await start(lookup, [], "size: Size", rest, ships=ships)
    assert await graph.post(NAMES) == {"data": {"ships": [{"name": None}]}}
    assert sent(graph) == []


async def test_entities_from_lookups_are_cached(start):
    config = {"subgraphs": {"plain": {"cache": {"enabled": True, "ttl": "60s"}}}}
    graph = await start(LOOKUPS[0], ["1", "bad"], config=config)
    assert await graph.post(NAMES) == await graph.post(NAMES)
    assert [list(body["variables"].values()) for body in sent(graph)] == [["1", "bad"], ["bad"]]

from support.configured import PlainServer, configured
from support.servers import subgraph

RENAME_USER = 'extend type User @rename(to: "Sailor")'


async def test_fragments_variables_and_typenames_are_translated(servers, tmp_path):
    extra = {"__typename": "User"}
    crew = PlainServer(
        """type Query { find(by: Filter): [Found] } input Filter { name: String } scalar JSON
        union Found = User | Cat  type User { name: String extra: JSON } type Cat { lives: Int }""",
        {"find": lambda _, by: [{"__typename": "User", "extra": extra, **by}, {"__typename": "Cat"}, None]},
    )
    shop = subgraph("type Query { me: User } type User { name: Int }", {"me": {"name": 1}})
    overlay = f'{RENAME_USER} extend input Filter @rename(to: "CrewFilter")'
    graph = await configured(servers, tmp_path, {"crew": crew, "shop": shop}, {"crew": overlay})
    await servers.gateway(graph)
    query = """query($by: CrewFilter) {
        me { __typename } find(by: $by) { t: __typename ...on Sailor { name extra } }
    }"""

    found = [{"t": "Sailor", "name": "User", "extra": extra}, {"t": "Cat"}, None]
    assert await graph.post(query, {"by": {"name": "User"}}) == {
        "data": {"me": {"__typename": "User"}, "find": found}
    }
    assert '/renames/v0.1", for: EXECUTION' in graph.supergraph
    assert "renames" not in str(await graph.post("{ __schema { directives { name } } }"))


def voyages():
    return subgraph(
        'type Query { cook: Sailor } type Sailor @key(fields: "id") { id: ID! }', {"cook": {"id": "7"}}
    )


async def test_a_renamed_entity_is_fetched_under_its_own_name(servers, tmp_path):
    crew = subgraph(
        'type User @key(fields: "id") { id: ID! name: String }',
        entities={"User": lambda user: {"name": f"No. {user['id']}"}},
    )
    graph = await configured(servers, tmp_path, {"crew": crew, "voyages": voyages()}, {"crew": RENAME_USER})
    await servers.gateway(graph)

    assert await graph.post("{ cook { name } }") == {"data": {"cook": {"name": "No. 7"}}}


async def test_a_renamed_type_is_fetched_through_its_lookup(servers, tmp_path):
    crew = PlainServer(
        "type Query { user(id: ID!): User } type User { id: ID! name: String }",
        {"user": lambda _, id: {"id": id, "name": f"No. {id}"}},
    )
    overlay = f"{RENAME_USER} extend type Query {{ user: User @lookup }}"
    graph = await configured(servers, tmp_path, {"crew": crew, "voyages": voyages()}, {"crew": overlay})
    await servers.gateway(graph)

    assert await graph.post("{ cook { name } }") == {"data": {"cook": {"name": "No. 7"}}}


async def test_a_subscriptions_events_are_translated(servers, tmp_path):
    async def joined(_):
        yield {"joined": {"__typename": "User", "name": "Crean"}}

    crew = subgraph(
        """type Query { a: Int } type Subscription { joined: Found }
        union Found = User  type User { name: String }""",
        {"joined": joined},
    )
    graph = await servers.gateway(await configured(servers, tmp_path, {"crew": crew}, {"crew": RENAME_USER}))

    events = graph.gateway.subscribe("subscription { joined { __typename ... on Sailor { name } } }")

    assert [event async for event in events] == [
        {"data": {"joined": {"__typename": "Sailor", "name": "Crean"}}}
    ]


async def test_a_field_that_shares_its_alias_with_a_typename_keeps_its_value(servers, tmp_path):
    crew = PlainServer(
        """type Query { all: [Found] } union Found = User | Cat
        type User { id: ID } type Cat { name: String! }""",
        {"all": [{"__typename": "User"}, {"__typename": "Cat", "name": "User"}]},
    )
    graph = await servers.gateway(await configured(servers, tmp_path, {"crew": crew}, {"crew": RENAME_USER}))

    answer = await graph.post("{ all { ... on Sailor { label: __typename } ... on Cat { label: name } } }")

    assert answer == {"data": {"all": [{"label": "Sailor"}, {"label": "User"}]}}

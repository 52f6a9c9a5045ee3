"""What the schema browser is told: subgraphs and keys, for no more than introspection shows that caller."""

import json

import pytest
from yarl import URL

from plait import Hooks, RequestError
from plait.gateway.demo.shop import shop
from plait.gateway.dev.federation import INTROSPECTION_QUERY
from support.graphs import LINK
from support.servers import subgraph

pytestmark = pytest.mark.both_servers

DEV = {"dev": True}


async def browse(graph, headers=None, **body):
    url = URL(graph.url).with_name("plan") % {"schema": "true"}
    async with graph.session.post(url, json=body, headers=headers) as response:
        return response.status, await response.json()


def named(items, name):
    return next(each for each in items if each["name"] == name)


def staff(hiding):
    """Everything with "secret" in its name is hidden by the directive `hiding`."""
    link = LINK.replace('"@key"', '"@key", "@tag"')
    # A field must be guarded like those that it requires.
    guard = hiding if hiding == "@authenticated" else ""
    return {
        "people": subgraph(f"""{link}
            type Query {{ user: User }}
            type User @key(fields: "id") @key(fields: "id secretCode") {{
              id: ID! name: String secretCode: ID {hiding}
            }}"""),
        "badges": subgraph(f"""{link}
            type User @key(fields: "id") {{
              id: ID! name: String @external secretCode: ID @external
              level: Int badge: String @requires(fields: "name secretCode") {guard}
            }}"""),
        "secret-pay": subgraph(f"""{link}
            type User @key(fields: "id") {{ id: ID! secretPay: Int {hiding} }}"""),
    }


async def test_each_field_has_its_subgraphs_and_each_entity_its_keys(servers):
    graph = await servers.graph(shop(), DEV)

    _, answer = await browse(graph)

    assert answer["response"] == await graph.post(INTROSPECTION_QUERY)
    assert answer["federation"]["subgraphs"] == ["accounts", "inventory", "products", "reviews"]
    product, review = (named(answer["federation"]["types"], name) for name in ("Product", "Review"))
    assert product["subgraphs"] == [
        {"name": n, "keys": ["sku"]} for n in ("inventory", "products", "reviews")
    ]
    assert named(product["fields"], "price")["subgraphs"] == [{"name": "products"}]
    assert named(product["fields"], "shippingCost")["subgraphs"] == [
        {"name": "inventory", "requires": "price grams"}
    ]
    assert named(review["fields"], "author")["subgraphs"] == [{"name": "reviews", "provides": "name"}]
    assert graph.asked == []
    assert "127.0.0.1" not in json.dumps(answer)


@pytest.mark.parametrize(
    ("hiding", "config"),
    [
        ("@inaccessible", {}),
        ('@tag(name: "internal")', {"contract": {"exclude_tags": ["internal"]}}),
        ("@authenticated", {"hide_guarded_fields": True}),
    ],
)
async def test_a_hidden_field_is_named_nowhere_and_nor_is_its_subgraph(servers, hiding, config):
    graph = await servers.graph(staff(hiding), DEV | config)

    _, answer = await browse(graph)

    assert "secret" not in json.dumps(answer)
    assert named(answer["federation"]["types"], "User")["subgraphs"] == [
        {"name": "badges", "keys": ["id"]},
        {"name": "people", "keys": ["id", "id …"]},
    ]


async def test_a_caller_with_the_rights_sees_the_rest(servers):
    async def on_request(request):
        request.claims = {} if "x-key" in request.headers else None

    config = DEV | {"hide_guarded_fields": True}
    graph = await servers.graph(staff("@authenticated"), config, hooks=Hooks(on_request=on_request))

    _, answer = await browse(graph, {"x-key": "1"})

    assert answer["federation"]["subgraphs"] == ["badges", "people", "secret-pay"]
    badge = named(named(answer["federation"]["types"], "User")["fields"], "badge")
    assert badge["subgraphs"] == [{"name": "badges", "requires": "name secretCode"}]
    assert "secret" not in json.dumps(await browse(graph))


async def test_what_a_hook_takes_out_of_introspection_stays_out(servers):
    async def on_response(request, response):
        user = named(response.body["data"]["__schema"]["types"], "User")
        user["fields"] = [field for field in user["fields"] if "secret" not in field["name"]]

    graph = await servers.graph(staff(""), DEV, hooks=Hooks(on_response=on_response))

    _, answer = await browse(graph)

    assert "secret" not in json.dumps(answer)
    badge = named(named(answer["federation"]["types"], "User")["fields"], "badge")
    assert badge["subgraphs"] == [{"name": "badges", "requires": "name …"}]


async def test_a_subgraph_that_only_repeats_a_key_is_listed_if_it_hides_nothing(servers):
    subgraphs = {**shop(), "empty": subgraph('type Product @key(fields: "sku") { sku: ID! }')}
    _, answer = await browse(await servers.graph(subgraphs, DEV))
    assert "empty" in answer["federation"]["subgraphs"]


async def refuse(*_):
    raise RequestError("Who is it?", "UNAUTHENTICATED", 401)


@pytest.mark.parametrize(
    ("config", "hooks", "code"),
    [
        ({"introspection": False}, Hooks(), "INTROSPECTION_DISABLED"),
        ({}, Hooks(on_request=refuse), "UNAUTHENTICATED"),
        ({}, Hooks(on_response=refuse), "UNAUTHENTICATED"),
    ],
)
async def test_whoever_may_not_introspect_is_told_nothing(servers, config, hooks, code):
    graph = await servers.graph(shop(), DEV | config, hooks=hooks)

    _, answer = await browse(graph, query="{ __typename }")

    assert answer == {"response": await graph.post(INTROSPECTION_QUERY), "federation": None}
    assert answer["response"]["errors"][0]["extensions"]["code"] == code

"""In the 2022 format of `@defer`, a fragment is one whole entry."""

import pytest

from plait import Hooks
from support.servers import subgraph
from support.streams import DEFER_2022, DEFER_V02, code_of, multipart_parts, post, rest_of

URQL = "application/graphql-response+json, application/json, text/event-stream, multipart/mixed"


def fail(_):
    raise ValueError("Broken.")


SHOP = {"id": "1", "name": "Corner", "story": "x" * 3000, "broken": fail, "address": {"city": "Oslo"}}
SUBGRAPHS = {
    "shops": subgraph(
        """type Query { shop: Shop } type Address { city: String }
        type Shop @key(fields: "id") {
          id: ID! name: String story: String broken: String address: Address @shareable
        }""",
        {"shop": SHOP},
        {"Shop": lambda _: SHOP},
    ),
    "ratings": subgraph(
        """type Address { zip: String strict: String! }
        type Shop @key(fields: "id") { id: ID! rating: Int address: Address @shareable }""",
        entities={"Shop": lambda _: {"rating": 5, "address": {"zip": "0150", "strict": fail}}},
    ),
}


async def ask(graph, selections, accept=DEFER_2022):
    """The first part, and the entries of the later ones."""
    async with post(graph, f"{{ shop {{ {selections} }} }}", accept) as response:
        first, *later = await rest_of(multipart_parts(response))
    return first, [entry for part in later for entry in part["incremental"]]


@pytest.mark.parametrize(
    ("selections", "expected"),
    [
        (
            'name address { city } ... @defer(label: "a") { rating name address { zip city } }',
            {"a": {"rating": 5, "name": "Corner", "address": {"zip": "0150", "city": "Oslo"}}},
        ),
        ('name id ... @defer(label: "a") { name }', {"a": {"name": "Corner"}}),
        (
            '... @defer(label: "a") { name rating } ... @defer(label: "b") { rating id }',
            {"a": {"name": "Corner", "rating": 5}, "b": {"rating": 5, "id": "1"}},
        ),
        (
            '... @defer(label: "a") { name ... @defer(label: "b") { name rating } }',
            {"a": {"name": "Corner"}, "b": {"name": "Corner", "rating": 5}},
        ),
        ('id ... @defer(label: "a") { ... @defer(label: "b") { id } }', {"a": {}, "b": {"id": "1"}}),
    ],
)
async def test_a_fragment_is_one_entry_with_its_own_fields_in_its_own_order(servers, selections, expected):
    _, entries = await ask(await servers.graph(SUBGRAPHS), selections)

    assert [str(each) for each in sorted(entries, key=lambda each: each["label"])] == [
        str({"data": data, "path": ["shop"], "label": label}) for label, data in expected.items()
    ]


async def test_a_repeated_field_repeats_its_error(servers):
    first, (entry,) = await ask(await servers.graph(SUBGRAPHS), "broken ... @defer { broken rating }")

    assert entry["data"] == {"broken": None, "rating": 5}
    assert entry["errors"] == first["errors"]


async def test_a_value_that_was_nulled_stays_null(servers):
    graph = await servers.graph(SUBGRAPHS)

    first, (entry,) = await ask(graph, "address { city strict } ... @defer { address { city } }")

    assert first["data"]["shop"] == entry["data"] == {"address": None}
    assert entry["errors"] == first["errors"]


async def test_no_fragment_is_sent_below_a_value_that_another_has_nulled(servers):
    selections = "... @defer { address { strict } } address { city ... @defer { strict } }"

    _, (entry,) = await ask(await servers.graph(SUBGRAPHS), selections)

    assert (entry["data"], entry["path"]) == ({"address": None}, ["shop"])


async def test_the_response_hook_can_redact_what_is_repeated(servers):
    async def on_response(_, response):
        data = response.body["data"]
        data.get("shop", data)["address"]["city"] = "Hidden"

    graph = await servers.graph(SUBGRAPHS, hooks=Hooks(on_response=on_response))
    first, (entry,) = await ask(graph, "address { city } ... @defer { address { city zip } }")

    assert first["data"] == {"shop": {"address": {"city": "Hidden"}}}
    assert entry["data"] == {"address": {"city": "Hidden", "zip": "0150"}}


async def test_what_is_repeated_counts_towards_the_size_limit(servers):
    graph = await servers.graph(SUBGRAPHS, {"limits": {"response_size": 5000}})

    _, (once,) = await ask(graph, "story ... @defer { name }")
    _, (twice,) = await ask(graph, "story ... @defer { name story }")

    assert once["data"] == {"name": "Corner"}
    assert (twice["data"], code_of(twice)) == (None, "MAX_RESPONSE_SIZE_LIMIT")


@pytest.mark.parametrize(
    ("accept", "expected"),
    [
        (URQL, "multipart/mixed;boundary=graphql;deferSpec=20220824"),
        ("multipart/mixed", "multipart/mixed;boundary=graphql;deferSpec=20220824"),
        (f"multipart/mixed, {DEFER_V02}", "multipart/mixed;boundary=graphql;incrementalSpec=v0.2"),
        ("multipart/mixed;incrementalSpec=v9, application/json", "application/json"),
        ("multipart/mixed;q=0, application/json", "application/json"),
    ],
)
async def test_a_client_that_names_no_format_gets_that_of_2022(servers, accept, expected):
    async with post(await servers.graph(SUBGRAPHS), "{ shop { ... @defer { name } } }", accept) as response:
        assert response.headers["content-type"].startswith(expected)

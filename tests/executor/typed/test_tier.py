"""Busy plans and large answers run in the typed tier, and leave it without repeating a fetch."""

import json
import time

import jwt
import pytest
from aiohttp import web

from plait import Hooks
from plait.gateway.telemetry.observer import Observer
from support.library import codes, library
from support.servers import subgraph

SECRET = "0123456789abcdef" * 2


@pytest.fixture
def tiers(monkeypatch):
    """The tier in which each request has run."""
    seen = []

    class Tiers(Observer):
        def executed(self, tier):
            seen.append(tier)

    monkeypatch.setattr("plait.gateway.gateway.create_observer", lambda _: Tiers())
    return seen


def feed():
    items = [
        {"__typename": "Book", "isbn": "1", "mood": "GLAD", "extra": {"a": [1, None]}},
        {"__typename": "Reader", "id": "7", "name": "Seven"},
        None,
    ]
    return {
        "feed": subgraph(
            """
            scalar JSON
            enum Mood { GLAD CROSS }
            interface Named { name: String }
            union Item = Book | Reader
            type Query { items: [Item] named: Named count: Int }
            type Mutation { lend: Book }
            type Book @key(fields: "isbn") { isbn: String! mood: Mood extra: JSON! }
            type Reader implements Named @key(fields: "id") { id: ID! name: String }
            """,
            {"items": items, "named": items[1], "lend": items[0], "count": 3},
        ),
        "stock": subgraph(
            """
            type Box @shareable { cm: Int }
            type Book @key(fields: "isbn") { isbn: String! grams: Int box: Box }
            """,
            entities={"Book": lambda _: {"grams": None, "box": {"cm": 2}}},
        ),
        "post": subgraph(
            """
            type Box @shareable { cm: Int }
            type Book @key(fields: "isbn") {
              isbn: String! grams: Int @external box: Box @external
              free: Boolean @requires(fields: "grams") size: Int @requires(fields: "box { cm }")
            }
            """,
            entities={"Book": lambda b: {"free": b.get("grams") is None, "size": b.get("box", {}).get("cm")}},
        ),
    }


@pytest.mark.parametrize(
    ("query", "data"),
    [
        (
            "{ items { ... on Book { mood extra __typename } ... on Reader { __typename mood2: name } } }",
            {
                "items": [
                    {"mood": "GLAD", "extra": {"a": [1, None]}, "__typename": "Book"},
                    {"__typename": "Reader", "mood2": "Seven"},
                    None,
                ]
            },
        ),
        ("{ named { name kind: __typename } }", {"named": {"name": "Seven", "kind": "Reader"}}),
        ("{ items { ... on Book { free size } } }", {"items": [{"free": True, "size": 2}, {}, None]}),
        ("mutation { lend { isbn: grams } __typename }", {"lend": {"isbn": None}, "__typename": "Mutation"}),
        ("{ __class__: count type_name: count f0: count }", {"__class__": 3, "type_name": 3, "f0": 3}),
    ],
)
async def test_what_clients_send_is_typed_from_the_third_run(servers, tiers, query, data):
    graph = await servers.graph(feed())

    responses = [json.dumps(await graph.post(query)) for _ in range(3)]

    assert responses == [json.dumps({"data": data})] * 3
    assert tiers == ["first_runs", "first_runs", "typed"]


async def test_a_rare_shape_stays_on_the_plain_executor(servers, tiers):
    graph = await servers.graph(feed())
    for _ in range(3):
        assert await graph.post('{ __type(name: "Mood") { kind } }') == {"data": {"__type": {"kind": "ENUM"}}}
    assert tiers[-1] == "unsupported"


async def test_a_large_answer_is_typed_on_its_first_run(servers, tiers):
    graph = await servers.graph(library())

    async def long_titles(_):
        return web.json_response({"data": {"books": [{"id": "1", "title": "x" * 1_000}] * 100}})

    graph.overrides["books"] = long_titles

    response = await graph.post("{ books { title copies } }")

    assert response == {"data": {"books": [{"title": "x" * 1_000, "copies": 10}] * 100}}
    assert tiers == ["typed"]


@pytest.mark.usefixtures("on_loop_and_in_threads")
@pytest.mark.parametrize(
    ("second", "errors", "copies", "expected"),
    [
        (None, None, None, []),
        ({"copies": "many"}, None, None, ["RESPONSE_VALIDATION_FAILED"]),
        ({"copies": 2, "title": "Unasked"}, None, 2, []),
        (
            {"copies": None},
            [{"message": "No.", "path": ["_entities", 1, "copies"]}],
            None,
            ["DOWNSTREAM_SERVICE_ERROR"],
        ),
    ],
)
async def test_the_plain_executor_takes_over_and_repeats_no_fetch(
    servers, tiers, second, errors, copies, expected
):
    graph = await servers.graph(library())
    for _ in range(2):
        await graph.post("{ books { title copies } }")

    async def amiss(_):
        return web.json_response({"data": {"_entities": [{"copies": 1}, second]}, "errors": errors})

    graph.overrides["stock"] = amiss

    response = await graph.post("{ books { title copies } }")

    assert response["data"] == {"books": [{"title": "One", "copies": 1}, {"title": "Two", "copies": copies}]}
    assert (codes(response), tiers[-1]) == (expected, "fell_back")
    assert graph.asked == ["books", "stock"] * 3


async def test_it_stays_on_with_tokens_header_rules_and_hooks_that_read_no_body(servers, tiers):
    async def stamp(*arguments):
        arguments[-1].headers["x-stamp"] = "1"

    config = {
        "jwt": {"secret": SECRET, "algorithms": "HS256"},
        "subgraph_defaults": {
            "request_headers": {"propagate": "authorization", "from_claims": {"x-user": "sub"}},
            "response_headers": {"propagate": ["cache-control", "x-stamp"]},
        },
    }
    hooks = Hooks(on_subgraph_request=stamp, on_subgraph_response=stamp, on_response=stamp)
    graph = await servers.graph(library(), config, hooks=hooks)
    token = jwt.encode({"sub": "reader", "exp": time.time() + 600}, SECRET)
    for _ in range(3):
        response = await graph.post("{ books { copies } }", headers={"authorization": f"Bearer {token}"})
        assert response == {"data": {"books": [{"copies": 10}, {"copies": 20}]}}
    assert tiers[-1] == "typed"


async def test_a_typed_response_is_a_dict_to_whoever_changes_it(servers, tiers):
    async def redact(_, response):
        response.body["data"]["books"].pop()

    graph = await servers.graph(library(), hooks=Hooks(on_response=redact))
    for _ in range(3):
        assert await graph.post("{ books { copies } }") == {"data": {"books": [{"copies": 10}]}}
    assert (await graph.gateway.execute("{ books { copies } }")).body == {"data": {"books": [{"copies": 10}]}}
    assert tiers[-2:] == ["typed", "typed"]

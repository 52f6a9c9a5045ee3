"""A response may be cached no more freely than the least cacheable reply in it."""

import pytest
from aiohttp import web

from plait import Hooks
from plait.gateway.cache_control import parse_policy, print_policy, strictest
from support.servers import subgraph

LONG = {"cache-control": "public, max-age=500"}
FORWARD = {"response_headers": {"propagate": ["cache-control"]}}
EVERYWHERE = {"subgraph_defaults": FORWARD}


@pytest.mark.parametrize(
    ("headers", "expected"),
    [
        (["public, max-age=500", "Public,MAX-AGE=30"], "public, max-age=30"),
        (["public, max-age=500", "max-age=600"], "max-age=500"),
        (["public, s-maxage=90, max-age=50", "private, max-age=60"], "max-age=50, private"),
        (["s-maxage=90, max-age=5", "max-age=60"], "s-maxage=60, max-age=5"),
        (["max-age=5", "public"], "max-age=0"),
        (["max-age=5", ""], "no-store"),
        (["max-age=5", "no-store, max-age=5"], "no-store"),
        (["max-age=5, immutable", "max-age=9, must-revalidate"], "max-age=5, must-revalidate"),
        (["max-age=5, stale-if-error=60", "max-age=5"], "max-age=5, stale-if-error=0"),
        (['no-cache="a, public", max-age="7"'], "no-cache, max-age=7"),
        (["max-age=0, max-age=9"], "max-age=0"),
        (["max-age=soon", "max-age=-1"], "max-age=0"),
        (["max-age=99999999999"], "max-age=2147483648"),
    ],
)
def test_the_strictest_policy_wins(headers, expected):
    assert print_policy(strictest([parse_policy(each) for each in headers])) == expected


async def ask(servers, query, of_b, config=EVERYWHERE, of_a=LONG, headers=None):
    """The response's headers, when the subgraphs `a` and `b` reply with these. None makes one fail."""
    subgraphs = {
        "a": subgraph("type Query { a: Int } type Mutation { add: Int }", {"a": 1}),
        "b": subgraph("type Query { b: Int }", {"b": 2}),
    }
    graph = await servers.graph(subgraphs, config)
    for name, fields in (("a", of_a), ("b", of_b)):

        async def handle(http, name=name, fields=fields):
            if fields is None:
                return web.Response(status=500, headers=LONG)
            return web.json_response(await subgraphs[name].execute(await http.json()), headers=fields)

        graph.overrides[name] = handle
    async with graph.session.post(graph.url, json={"query": query}, headers=headers) as response:
        return response.headers


@pytest.mark.parametrize(
    ("query", "of_b", "expected"),
    [
        ("{ a }", {}, ["public, max-age=500"]),
        ("{ a b }", [("cache-control", "public"), ("cache-control", "max-age=30")], ["public, max-age=30"]),
        ("{ a b }", {**LONG, "age": "480"}, ["public, max-age=20"]),
        ("{ a b }", {**LONG, "age": "old"}, ["public, max-age=0"]),
        ("{ a b }", {}, ["no-store"]),
        ("{ b }", {}, []),
        ("{ a b }", None, ["no-store"]),
        ("mutation { add }", {}, ["no-store"]),
        ("{ nope }", {}, ["no-store"]),
    ],
)
async def test_a_response_has_one_merged_header(servers, query, of_b, expected):
    assert (await ask(servers, query, of_b)).getall("cache-control", []) == expected


@pytest.mark.parametrize(
    ("rules", "expected"),
    [
        ({}, "no-store"),
        ({"rename": {"cache-control": "x-cache"}}, "no-store"),
        ({"set": {"cache-control": "max-age=7"}}, "max-age=7"),
        ({"propagate": ["cache-*"]}, "public, max-age=500"),
    ],
)
async def test_every_subgraph_counts_by_its_own_rules(servers, rules, expected):
    config = {"subgraphs": {"a": FORWARD, "b": {"response_headers": rules}}}
    assert (await ask(servers, "{ a b }", LONG, config))["cache-control"] == expected


async def test_nothing_is_added_unless_a_rule_forwards_the_header(servers):
    assert "cache-control" not in await ask(servers, "{ a b }", None, {})


async def test_no_other_header_outlives_the_merge(servers):
    config = {"subgraph_defaults": {"response_headers": {"propagate": ["*"]}}}
    of_a = {**LONG, "age": "1", "cdn-cache-control": "max-age=500"}
    headers = await ask(servers, "{ a b }", {}, config, of_a)
    assert "age" not in headers and "cdn-cache-control" not in headers


async def test_one_reply_cannot_share_what_another_gave_to_an_authorized_caller(servers):
    of_a, of_b = {"cache-control": "max-age=9, s-maxage=9"}, {"cache-control": "max-age=9"}
    headers = await ask(servers, "{ a b }", of_b, of_a=of_a, headers={"authorization": "Bearer a"})
    assert headers["cache-control"] == "max-age=9, private"


async def test_a_guarded_field_is_not_for_shared_caches(servers):
    async def sign_in(request):
        request.claims = {"sub": "1"}

    rules = {"subgraph_defaults": {"response_headers": {"set": LONG}}}
    subgraphs = {"a": subgraph("type Query { own: Int @authenticated }", {"own": 1})}
    graph = await servers.graph(subgraphs, rules, hooks=Hooks(on_request=sign_in))
    response = await graph.gateway.execute("{ own }")
    assert response.body == {"data": {"own": 1}}
    assert response.headers["cache-control"] == "private, max-age=0"

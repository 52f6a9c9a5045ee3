import pytest
from aiohttp import web

from plait import Config, Hooks, InputError
from plait.gateway.messages import RequestError
from plait.gateway.subgraphs.propagation import with_propagation
from plait.gateway.yaml_files import parse_model
from support.access import send
from support.servers import subgraph
from support.streams import rest_of, subscribed

pytestmark = pytest.mark.both_servers

DENIED = [{"message": "No."}]


async def graph_of(servers, config, a, b=None, **options):
    """`a` and `b` are the arguments of each subgraph's `json_response`."""
    subgraphs = {
        name: subgraph(f"type Query {{ {name}: Int }} type Subscription {{ {name}s: Int }}", {name: 1})
        for name in "ab"
    }
    graph = await servers.graph(subgraphs, config, **options)
    for name, reply in (("a", a), ("b", b)):

        async def answer(_, reply=reply):
            return web.json_response(**reply)

        if reply:
            graph.overrides[name] = answer
    return graph


def extended(field, extensions, **body):
    return {"data": {"data": {field: 1}, "extensions": extensions, **body}}


@pytest.mark.parametrize("errors", [[], DENIED])
async def test_only_the_chosen_keys_of_the_chosen_subgraph_pass(servers, errors):
    config = {"subgraphs": {"a": {"propagate_extensions": ["quota", "absent"]}}}
    a = extended("a", {"quota": 2**70, "trace": "secret"}, errors=errors)
    graph = await graph_of(servers, config, a, extended("b", {"quota": 5}))
    for _ in range(2):
        body = await graph.post("{ a b }")
        assert (body["data"], body["extensions"]) == ({"a": 1, "b": 1}, {"quota": 2**70})
    assert await graph.post("{ b }") == {"data": {"b": 1}}


async def test_the_values_of_several_replies_are_merged(servers):
    config = {"subgraph_defaults": {"propagate_extensions": ["notes", "times", "plan"]}, "dev": True}
    a, b = (extended(name, {"notes": [name], "times": {name: 1}, "plan": "theirs"}) for name in "ab")
    graph = await graph_of(servers, config, a, b)
    extensions = (await graph.post("{ a b }", headers={"plait-explain": "true"}))["extensions"]
    assert sorted(extensions["notes"]) == ["a", "b"]
    assert extensions["times"] == {"a": 1, "b": 1}
    assert extensions["plan"] != "theirs"


@pytest.mark.parametrize("extensions", [None, ["quota"], "quota"])
async def test_extensions_that_are_no_object_are_passed_over(servers, extensions):
    config = {"subgraph_defaults": {"propagate_extensions": "quota"}}
    graph = await graph_of(servers, config, extended("a", extensions))
    assert await graph.post("{ a }") == {"data": {"a": 1}}


async def test_each_event_has_its_own_extensions(servers):
    settings = {"propagate_extensions": ["notes"], "subscriptions": {"protocol": "sse"}}
    events = [f'data: {{"data": {{"as": {n}}}, "extensions": {{"notes": [{n}]}}}}\n\n' for n in (1, 2)]
    reply = {"text": "".join(events) + "event: complete\n\n", "content_type": "text/event-stream"}
    graph = await graph_of(servers, {"subgraph_defaults": settings}, reply)
    async with subscribed(graph, "sse", "subscription { as }") as responses:
        assert await rest_of(responses) == [{"data": {"as": n}, "extensions": {"notes": [n]}} for n in (1, 2)]


@pytest.mark.parametrize(
    ("setting", "a", "b", "status"),
    [
        (True, 401, 403, 401),
        (True, 403, 401, 401),
        (403, 401, 403, 403),
        ([401], 403, 403, 200),
        ([401, 403], 404, 500, 200),
        (False, 401, 401, 200),
    ],
)
async def test_a_chosen_status_becomes_the_gateways(servers, setting, a, b, status):
    config = {"subgraph_defaults": {"propagate_status": setting}}
    graph = await graph_of(
        servers, config, {"text": "No.", "status": a}, {"data": {"errors": DENIED}, "status": b}
    )
    response = await send(graph, "{ a b }")
    assert (response.status, len(response.body["errors"])) == (status, 2)


@pytest.mark.parametrize("rules", [{}, {"propagate": ["www-authenticate"]}])
async def test_a_401_keeps_its_challenge_and_the_other_data(servers, rules):
    config = {"subgraphs": {"a": {"propagate_status": 401, "response_headers": rules}}}
    graph = await graph_of(
        servers, config, {"text": "", "status": 401, "headers": {"WWW-Authenticate": "Bearer"}}
    )
    response = await send(graph, "{ a b }")
    assert (response.status, response.body["data"]) == (401, {"a": None, "b": 1})
    assert response.headers.getall("www-authenticate") == ["Bearer"]
    assert (await send(graph, "{ b }")).status == 200


async def test_the_users_hooks_run_around_it(servers):
    seen = []

    async def on_subgraph_response(reply):
        reply.status = 403
        reply.body["extensions"]["quota"] += 1

    async def on_response(_, response):
        seen.append((response.status, response.body["extensions"]))
        raise RequestError("Mine.", status=418)

    config = {"subgraph_defaults": {"propagate_extensions": ["quota"], "propagate_status": True}}
    hooks = Hooks(on_subgraph_response=on_subgraph_response, on_response=on_response)
    graph = await graph_of(servers, config, extended("a", {"quota": 1}), hooks=hooks)
    assert (await send(graph, "{ a }")).status == 418
    assert seen == [(403, {"quota": 2})]


def test_it_adds_no_hook_unless_it_is_used():
    assert with_propagation(Config(), Hooks()) == Hooks()


@pytest.mark.parametrize("value", ["500", "[401, 200]", "{a: 1}", "1"])
def test_other_statuses_are_refused(value):
    with pytest.raises(InputError, match="401, 403"):
        parse_model(f"subgraph_defaults: {{propagate_status: {value}}}", "plait.yaml", Config)

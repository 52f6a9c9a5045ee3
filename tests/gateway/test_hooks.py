import asyncio
import functools
import json

import pytest
from aiohttp import web

from plait import Hooks, Request, RequestError
from support.access import HELLO, greeter, outcome, send
from support.servers import subgraph

INTERNAL = (500, "INTERNAL_SERVER_ERROR")
EVERYTHING = "{ price audit }"
POINTS = [
    "on_request",
    "policies",
    "override_labels",
    "on_subgraph_request",
    "on_subgraph_response",
    "on_response",
]


def shop():
    """`EVERYTHING` passes every hook."""
    return {
        "old": subgraph(
            """type Query { price: Int  audit: String @policy(policies: [["a", "b"], ["c"]])
                            other: Int @policy(policies: [["d"]]) }""",
            {"price": 1, "audit": "books"},
        ),
        "new": subgraph('type Query { price: Int @override(from: "old", label: "beta") }', {"price": 2}),
    }


def client_of(argument):
    return argument if isinstance(argument, Request) else client_of(argument.request)


async def test_the_hooks_run_in_order_and_share_the_requests_state(servers):
    def noting(name):
        async def hook(first, second=None):
            client_of(first).state.setdefault("trail", []).append(name)
            if name == "on_response":
                second.body["extensions"] = first.state
            return None if name.startswith("on_") else set()

        return hook

    graph = await servers.graph(shop(), hooks=Hooks(**{name: noting(name) for name in POINTS}))
    for _ in range(2):
        assert (await graph.post(EVERYTHING))["extensions"] == {"trail": POINTS}


async def test_on_request_sets_claims_and_response_headers(servers):
    async def on_request(request):
        request.claims = {"sub": request.headers["X-Name"]}
        request.response_headers["x-seen"] = f"{request.address} {request.query}"

    config = {"subgraph_defaults": {"request_headers": {"from_claims": {"x-user": "sub"}}}}
    graph = await servers.graph(greeter(), config, hooks=Hooks(on_request=on_request))
    response = await send(graph, "{ secret }", {"x-name": "one"})
    assert response.body == {"data": {"secret": "s3cret"}}
    assert response.headers["x-seen"] == "127.0.0.1 { secret }"
    assert graph.received[0].headers["x-user"] == "one"


async def test_subgraph_hooks_change_what_is_sent_and_received(servers):
    async def on_subgraph_request(outgoing):
        outgoing.headers["x-to"] = outgoing.subgraph

    async def on_subgraph_response(reply):
        reply.body["data"]["hello"] += reply.request.request.headers["x-mark"]

    hooks = Hooks(on_subgraph_request=on_subgraph_request, on_subgraph_response=on_subgraph_response)
    graph = await servers.graph(greeter(), hooks=hooks)
    answers = await asyncio.gather(*(graph.post("{ hello }", headers={"x-mark": mark}) for mark in "123"))
    assert [answer["data"]["hello"] for answer in answers] == ["world1", "world2", "world3"]
    assert graph.received[0].headers["x-to"] == "greeter"


async def test_a_subgraph_hooks_change_to_variables_stays_in_its_fetch(servers):
    async def on_subgraph_request(outgoing):
        if outgoing.subgraph == "a":
            outgoing.variables["words"].append("for a")

    echoes = {
        name: subgraph(f"type Query {{ {name}(words: [String]): [String] }}", {name: lambda _, words: words})
        for name in "ab"
    }
    graph = await servers.graph(echoes, hooks=Hooks(on_subgraph_request=on_subgraph_request))
    answer = await graph.post("query($words: [String]) { a(words: $words) b(words: $words) }", {"words": []})
    assert answer == {"data": {"a": ["for a"], "b": []}}


async def test_a_subgraphs_status_can_become_the_clients(servers):
    async def on_subgraph_response(reply):
        reply.request.request.state["status"] = reply.status

    async def on_response(request, response):
        response.status = request.state["status"]
        response.headers.add("set-cookie", "a=")
        response.headers.add("set-cookie", "b=")

    async def refuse(_):
        return web.Response(status=401, text="<h1>No</h1>")

    hooks = Hooks(on_subgraph_response=on_subgraph_response, on_response=on_response)
    graph = await servers.graph(greeter(), hooks=hooks)
    graph.overrides["greeter"] = refuse
    response = await send(graph)
    assert outcome(response) == (401, "SUBREQUEST_HTTP_ERROR")
    assert response.headers.getall("set-cookie") == ["a=", "b="]


async def test_on_response_sees_refusals_too(servers):
    async def on_response(request, response):
        response.status = 422 if "data" not in response.body else response.status

    graph = await servers.graph(greeter(), hooks=Hooks(on_response=on_response))
    assert outcome(await send(graph, "{ nope }")) == (422, "GRAPHQL_VALIDATION_FAILED")


async def test_policies_and_labels_are_decided_for_each_request(servers):
    asked = set()

    async def decide(request, names):
        asked.add(names)
        return request.headers["x-grant"].split()

    graph = await servers.graph(shop(), hooks=Hooks(policies=decide, override_labels=decide))
    for grant, price, audit in [
        ("a b beta", 2, "books"),
        ("a d", 1, None),
        ("c", 1, "books"),
        ("beta", 2, None),
    ]:
        assert (await graph.post(EVERYTHING, headers={"x-grant": grant}))["data"] == {
            "price": price,
            "audit": audit,
        }
    assert asked == {frozenset("abc"), frozenset(["beta"])}


async def cancelled_elsewhere():
    (future := asyncio.Future()).cancel()
    await future


@pytest.mark.parametrize("point", POINTS)
async def test_a_hook_that_refuses_or_raises_fails_its_own_request_only(servers, point, caplog):
    failures = {
        "refuses": RequestError("Not today.", "CLOSED", 403, {"x-why": "holiday"}),
        "raises": KeyError("private detail"),
        "times out": TimeoutError("private detail"),
        "exits": SystemExit(1),
    }

    async def hook(first, _=None):
        how = client_of(first).headers["x-how"]
        if how in failures:
            raise failures[how]
        if how == "is cancelled":
            await cancelled_elsewhere()
        return None if point.startswith("on_") else set()

    graph = await servers.graph(shop(), hooks=Hooks(**{point: hook}))
    ways = ["passes", *failures, "is cancelled"]
    passed, refused, *failed = await asyncio.gather(
        *(send(graph, EVERYTHING, {"x-how": how}) for how in ways)
    )
    assert passed.body["data"]["price"] == 1
    assert refused.body == {"errors": [{"message": "Not today.", "extensions": {"code": "CLOSED"}}]}
    assert (refused.status, refused.headers["x-why"]) == (403, "holiday")
    assert [(outcome(each), list(each.body)) for each in failed] == [(INTERNAL, ["errors"])] * 4
    assert "private" not in json.dumps([each.body for each in failed])
    assert "private detail" in caplog.text
    if POINTS.index(point) <= POINTS.index("on_subgraph_request"):
        assert len(graph.asked) == 1


async def test_a_hook_that_hangs_is_stopped(servers):
    async def on_request(request):
        await asyncio.Event().wait()

    graph = await servers.graph(
        greeter(), {"limits": {"timeout": "50ms"}}, hooks=Hooks(on_request=on_request)
    )
    assert (await graph.gateway.execute("{ hello }")).status == 504


@pytest.mark.parametrize(
    ("point", "result"),
    [
        ("on_request", False),
        ("on_request", RequestError("Meant to be raised.")),
        ("on_response", {"data": None}),
        ("policies", {"c": False}),
        ("policies", "cannot"),
        ("policies", None),
        ("override_labels", True),
    ],
)
async def test_a_result_that_could_pass_for_consent_fails_the_request(servers, point, result, caplog):
    async def hook(*_):
        return result

    graph = await servers.graph(shop(), hooks=Hooks(**{point: hook}))
    assert outcome(await send(graph, EVERYTHING)) == INTERNAL
    assert f"{point} returned a {type(result).__name__}" in caplog.text


async def test_claims_that_are_no_dict_sign_nobody_in(servers):
    async def on_request(request):
        request.claims = False

    graph = await servers.graph(greeter(), hooks=Hooks(on_request=on_request))
    assert outcome(await send(graph, "{ secret }")) == INTERNAL


@pytest.mark.parametrize(
    "spoil",
    [
        lambda response: response.headers.add("x-name", "a\r\nx-admin: 1"),
        lambda response: response.headers.add("x-count", 1),
        lambda response: setattr(response, "status", "teapot"),
        lambda response: response.body.update(extensions=object()),
    ],
)
async def test_a_response_that_a_hook_has_spoilt_becomes_an_error(servers, spoil):
    async def on_response(request, response):
        spoil(response)

    graph = await servers.graph(greeter(), hooks=Hooks(on_response=on_response))
    assert outcome(await send(graph)) == INTERNAL


async def test_any_async_callable_is_a_hook(servers):
    class Check:
        async def __call__(self, request, extra=None):
            return request

    @functools.wraps(Check().__call__)
    def decorated(request):
        return Check()(request)

    for hook in (Check(), Check().__call__, functools.partial(Check().__call__, extra=1), decorated):
        assert await (await servers.graph(greeter(), hooks=Hooks(on_request=hook))).post("{ hello }") == HELLO
    with pytest.raises(TypeError, match="on_request is not an async function"):
        Hooks(on_request=print)

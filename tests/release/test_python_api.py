"""The names, arguments and fields of the release's docs/python.md and docs/hooks.md."""

from pathlib import Path

import aiohttp
import pytest
from aiohttp import web
from graphql import parse

from executor import ExecutionContext, Executor, Fetch, FetchError
from gateway import (
    Config,
    Gateway,
    Hooks,
    InputError,
    Request,
    RequestError,
    Response,
    SubgraphRequest,
    SubgraphResponse,
)
from planner import Plan, PlanningError, Step, plan_operation
from schemas import Supergraph, SupergraphError
from schemas.composition import CompositionError, SubgraphSource, compose

NAME = {"data": {"name": "City"}}
TWO = "query Other { __typename } query Name($on: Boolean!) { name @include(if: $on) }"
STARS = "{ shelf { ... on Book { stars } } }"
LINK = (
    'extend schema @link(url: "https://specs.apollo.dev/federation/v2.9", import: ["@policy", "@override"])'
)


def supergraph_of(**sdls):
    return compose([SubgraphSource(name, f"http://127.0.0.1:9/{name}", sdl) for name, sdl in sdls.items()])


async def test_execute_reload_and_close(supergraph, in_process):
    async with Gateway(supergraph=supergraph, config=None, hooks=None, subgraphs=in_process) as gateway:
        response = await gateway.execute(query=TWO, variables={"on": True}, operation_name="Name", headers={})
        assert isinstance(response, Response)
        assert (response.body, response.status, response.headers.get("x-absent")) == (NAME, 200, None)
        assert (await gateway.execute(TWO, {"on": True}, operation_name="Name")).body == NAME
        assert "errors" in (await gateway.execute("{")).body

        assert await gateway.reload(supergraph=supergraph) is False
        with pytest.raises(SupergraphError):
            await gateway.reload("type Query { a: Int }")
        assert await gateway.reload(supergraph + "\n# changed") is True

    gateway = Gateway(Supergraph(supergraph), Config.model_validate({}), subgraphs=in_process)
    assert (await gateway.execute(Request.from_json({"query": "{ name }"}))).body == NAME
    await gateway.close()


async def test_subscribe():
    async def clock(request):
        async def events():
            yield {"data": {"tick": 1}}

        return events()

    supergraph = supergraph_of(clock="type Query { now: Int } type Subscription { tick: Int }")
    query = "subscription Ticks { tick }"
    async with Gateway(supergraph, subgraphs={"clock": clock}) as gateway:
        for events in (
            gateway.subscribe(query=query, variables=None, operation_name="Ticks", headers={}),
            gateway.subscribe(query, {}),
            gateway.subscribe(Request.from_json({"query": query})),
        ):
            assert [event async for event in events] == [{"data": {"tick": 1}}]


@pytest.mark.parametrize(("arguments", "path"), [({}, "/graphql"), ({"path": "/shop"}, "/shop")])
async def test_mount(supergraph, in_process, listen, arguments, path):
    app = web.Application()
    Gateway(supergraph, subgraphs=in_process).mount(app=app, **arguments)
    async with aiohttp.request("POST", await listen(app) + path, json={"query": "{ name }"}) as response:
        assert await response.json() == NAME


def test_refusals(supergraph):
    with pytest.raises(SupergraphError):
        Gateway("type Query { a: Int }")
    with pytest.raises(InputError):
        Gateway(supergraph, Config.model_validate({"trusted_documents": {"manifests": ["absent.json"]}}))
    with pytest.raises(RequestError) as malformed:
        Request.from_json({"query": 1})
    assert malformed.value.response().status == 400

    for error, code, status in [
        (RequestError("No."), "BAD_REQUEST", 400),
        (RequestError("No.", "CLOSED", 403, {}), "CLOSED", 403),
        (RequestError(message="No.", code="CLOSED", status=403, headers={}), "CLOSED", 403),
    ]:
        assert error.response().status == status
        assert error.response().body == {"errors": [{"message": "No.", "extensions": {"code": code}}]}


def test_a_requests_fields():
    body = {"query": "{ a }", "variables": {"b": 1}, "operationName": "C", "extensions": {"d": 1}}
    headers = {"X-Request-Id": "e"}
    expected = {
        **{"query": "{ a }", "variables": {"b": 1}, "operation_name": "C", "extensions": {"d": 1}},
        **{"document_id": None, "address": "127.0.0.1", "method": "POST", "id": "e"},
        **{"claims": None, "state": {}, "operation_type": None},
    }
    for request in (
        Request.from_json(body, headers, "127.0.0.1"),
        Request.from_json(body=body, headers=headers, address="127.0.0.1"),
    ):
        assert {name: getattr(request, name) for name in expected} == expected
        assert request.headers["x-request-id"] == "e"


async def test_the_hooks_around_a_request_and_a_fetch(supergraph, subgraph_headers):
    async def on_request(request):
        request.claims = {}
        request.state["caller"] = "ann"
        request.response_headers.add("x-early", "1")

    async def on_subgraph_request(outgoing):
        assert isinstance(outgoing, SubgraphRequest)
        assert (outgoing.subgraph, outgoing.variables, "cost" in outgoing.query) == ("books", {}, True)
        outgoing.headers["x-caller"] = outgoing.request.state["caller"]

    async def on_subgraph_response(reply):
        assert isinstance(reply, SubgraphResponse)
        assert (reply.status, reply.request.subgraph) == (200, "books")
        assert "json" in reply.headers["Content-Type"]
        reply.body["data"]["shelf"][1]["cost"] += 1

    async def on_response(request, response):
        response.status = 203
        response.headers["x-type"] = request.operation_type

    hooks = Hooks(
        on_request=on_request,
        on_subgraph_request=on_subgraph_request,
        on_subgraph_response=on_subgraph_response,
        on_response=on_response,
    )
    async with Gateway(supergraph, Config.load("plait.yaml"), hooks=hooks) as gateway:
        response = await gateway.execute("{ shelf { ... on Book { cost } } }")
    assert (response.status, response.body) == (203, {"data": {"shelf": [{}, {"cost": 8}]}})
    assert (response.headers["x-early"], response.headers["x-type"]) == ("1", "query")
    assert subgraph_headers[0]["x-caller"] == "ann"


async def test_the_hooks_that_grant_names_from_a_file_and_from_python():
    async def subgraph(request):
        return {"data": {"who": request.subgraph}}

    async def override_labels(request, labels):
        return labels

    supergraph = supergraph_of(
        old=f"{LINK} type Query {{ who: String }}",
        new=f'{LINK} type Query {{ who: String @override(from: "old", label: "beta") '
        '@policy(policies: [["staff"]]) }',
    )
    Path("grants.py").write_text("async def policies(request, names):\n    return names\n")
    config, hooks = Config.model_validate({"hooks": "grants.py"}), Hooks(override_labels=override_labels)
    async with Gateway(
        supergraph, config, hooks=hooks, subgraphs={"old": subgraph, "new": subgraph}
    ) as gateway:
        assert (await gateway.execute("{ who }")).body == {"data": {"who": "new"}}
    assert Hooks(policies=override_labels)


def test_compose_and_supergraph():
    source = SubgraphSource(name="books", url="http://127.0.0.1:9/books", sdl="type Query { title: String }")
    sdl = compose([source])
    supergraph = Supergraph(sdl=sdl)
    assert supergraph.sdl == sdl
    assert [(each.name, each.url) for each in supergraph.subgraphs.values()] == [("books", source.url)]
    assert list(supergraph.api_schema.query_type.fields) == ["title"]
    assert "title: String" in supergraph.api_sdl

    with pytest.raises(CompositionError) as refusal:
        supergraph_of(books="type Query {\n  title: Missing\n}")
    (problem,) = refusal.value.problems
    assert (problem.code, problem.subgraph, problem.line) == ("INVALID_GRAPHQL", "books", 2)
    assert "Missing" in problem.message


def test_plan_operation(supergraph):
    supergraph = Supergraph(supergraph)
    plan = plan_operation(supergraph=supergraph, document=parse(STARS), operation_name=None)
    assert isinstance(plan, Plan)
    assert all(isinstance(step, Step) for step in plan.steps)
    assert [(each.id, each.type, each.subgraph, [*each.path], [*each.depends_on]) for each in plan.steps] == [
        (0, "root", "books", [], []),
        (1, "entity", "reviews", ["shelf"], [0]),
    ]
    assert not plan_operation(supergraph, parse(TWO), "Name").steps
    with pytest.raises(PlanningError):
        plan_operation(supergraph, parse(TWO), "Absent")


async def test_executor(supergraph, answer):
    async def transport(fetch):
        assert isinstance(fetch, Fetch)
        assert fetch.operation == "query"
        return answer(fetch.subgraph, fetch.query, fetch.variables)

    async def failing(fetch):
        raise FetchError(message="It is down.", code="DOWN")

    executor = Executor(plan=plan_operation(Supergraph(supergraph), parse(STARS)))
    assert await executor.execute(ExecutionContext(transport, {})) == {"data": {"shelf": [{}, {"stars": 5}]}}
    failed = await executor.execute(ExecutionContext(transport=failing, variables={}))
    assert failed["errors"][0]["extensions"]["code"] == "DOWN"
    assert str(FetchError("It is down.", "DOWN")) == "It is down."

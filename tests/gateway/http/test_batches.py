import asyncio

import pytest
from gql import Client, GraphQLRequest
from gql.transport.aiohttp import AIOHTTPTransport

from plait import Hooks
from support.running import Greeter
from support.streams import code_of
from support.waiting import until

pytestmark = pytest.mark.both_servers

ON = {"batching": {"enabled": True, "max_length": 5}}
HELLO = {"query": "{ hello }"}
HI = {"data": {"hello": "hi"}}


@pytest.fixture
async def greeter(servers):
    return await Greeter.start(servers)


async def post(graph, body, **headers):
    async with graph.session.post(graph.url, json=body, headers=headers) as response:
        return response, await response.json()


async def test_gql_gets_answers_in_order_from_operations_that_run_together(servers, greeter):
    graph = await servers.gateway(greeter.graph, ON)
    requests = [GraphQLRequest(each) for each in ("{ slow }", "{ again: slow }", "mutation { wave }")]

    async with Client(transport=AIOHTTPTransport(graph.url)) as session:
        answering = asyncio.create_task(session.execute_batch(requests))
        await until(lambda: greeter.waiting == 2)
        greeter.release.set()
        assert await answering == [{"slow": "at last"}, {"again": "at last"}, {"wave": 1}]


async def test_a_bad_entry_spoils_no_other(servers, greeter):
    async def on_response(request, response):
        if request.operation_name == "Spoilt":
            response.body["extensions"] = object()

    graph = await servers.gateway(greeter.graph, ON, hooks=Hooks(on_response=on_response))
    spoilt = {"query": "query Spoilt { hello }", "operationName": "Spoilt"}

    response, (*bad, good) = await post(graph, [7, [HELLO], {"query": "{ nope }"}, spoilt, HELLO])

    codes = ["BAD_REQUEST", "BAD_REQUEST", "GRAPHQL_VALIDATION_FAILED", "INTERNAL_SERVER_ERROR"]
    assert (response.status, [code_of(each) for each in bad], good) == (200, codes, HI)


async def test_each_entry_is_counted_and_meets_the_hooks(servers, greeter):
    ids = []

    async def on_request(request):
        ids.append(request.id)
        request.response_headers.add("set-cookie", f"n{len(ids)}=1")
        request.response_headers.add("cache-control", "max-age=60")

    config = {**ON, "rate_limits": [{"requests": 2, "per": "1h"}]}
    graph = await servers.gateway(greeter.graph, config, hooks=Hooks(on_request=on_request))

    response, answers = await post(graph, [HELLO] * 3)

    assert answers[:2] == [HI, HI] and "RATE_LIMIT" in code_of(answers[2])
    assert ids == [response.headers["x-request-id"]] * 2
    assert response.headers.getall("set-cookie") == ["n1=1", "n2=1"]
    assert response.headers.getall("cache-control") == ["no-store"]


@pytest.mark.parametrize(
    ("config", "length", "accept", "status", "words"),
    [
        ({}, 1, "*/*", 400, "batching.enabled"),
        (ON, 6, "*/*", 422, "batching.max_length"),
        (ON, 0, "*/*", 400, "at least one"),
        (ON, 1, "text/event-stream", 406, "application/json"),
    ],
)
async def test_a_refused_batch_runs_nothing(servers, greeter, config, length, accept, status, words):
    graph = await servers.gateway(greeter.graph, config)

    response, answer = await post(graph, [HELLO] * length, accept=accept)

    assert (response.status, graph.asked) == (status, [])
    assert words in answer["errors"][0]["message"]

"""`@defer` over HTTP."""

import asyncio
from contextlib import aclosing

import pytest

from plait import Hooks, RequestError
from support.servers import subgraph
from support.streams import DEFER_2022, DEFER_V02, code_of, multipart_parts, post, rest_of, subscribed
from support.waiting import until

pytestmark = pytest.mark.both_servers

pytestmark = pytest.mark.usefixtures("on_loop_and_in_threads")

NAME_LATER = '{ latest { n item { id ... @defer(label: "name") { name } } } }'
FIRST = {"latest": {"n": 0, "item": {"id": "0"}}}
WHOLE = {"data": {"latest": {"n": 0, "item": {"id": "0", "name": "Item 0"}}}}
PLACE = {"path": ["latest", "item"], "label": "name"}
PARTS = {
    DEFER_2022: [
        {"data": FIRST, "hasNext": True},
        {"incremental": [{"data": {"name": "Item 0"}, **PLACE}], "hasNext": False},
    ],
    DEFER_V02: [
        {"data": FIRST, "pending": [{"id": "0", **PLACE}], "hasNext": True},
        {
            "incremental": [{"id": "0", "data": {"name": "Item 0"}}],
            "completed": [{"id": "0"}],
            "hasNext": False,
        },
    ],
}


async def parts_of(graph, query, accept=DEFER_2022):
    async with post(graph, query, accept) as response:
        return await rest_of(multipart_parts(response))


@pytest.mark.parametrize("accept", PARTS)
async def test_the_first_part_does_not_wait_for_a_deferred_fetch(graph, feed, accept):
    feed.gate.clear()
    async with asyncio.timeout(10), post(graph, NAME_LATER, accept) as response:
        parts = multipart_parts(response)
        first = await anext(parts)
        feed.gate.set()

        assert [first, *await rest_of(parts)] == PARTS[accept]
    parameter = accept.split(",")[0].split(";")[1]
    assert response.headers["content-type"] == f"multipart/mixed;boundary=graphql;{parameter}"


@pytest.mark.parametrize(
    "query",
    [
        "{ user { id ... @defer { slowHere } } }",
        "{ user { id ... @defer { slowThere } } }",
        "{ user { quickThere ... @defer { slowThere } } }",
        "{ user { id } ... @defer { user { slowThere } } }",
        "{ user { id } ... @defer { slowRoot } }",
        "{ ... @defer { slowRoot } }",
        "{ user { home { city ... @defer { slowStreet } } } }",
        "{ user { home { city ... @defer { slowStreet again: slowStreet } } } }",
    ],
)
async def test_the_first_part_waits_for_no_deferred_field_wherever_it_lives(servers, query):
    gate = asyncio.Event()

    async def slow(_):
        await gate.wait()
        return "late"

    here = {"id": "1", "slowHere": slow, "home": {"city": "A"}}
    there = {"quickThere": "soon", "slowThere": slow, "home": {"slowStreet": slow}}
    graph = await servers.graph(
        {
            "a": subgraph(
                """type Query { user: User slowRoot: String } type Home { city: String }
                type User @key(fields: "id") { id: ID! slowHere: String home: Home @shareable }""",
                {"user": here, "slowRoot": slow},
                {"User": lambda _: here},
            ),
            "b": subgraph(
                """type Home { slowStreet: String }
                type User @key(fields: "id") {
                  id: ID! quickThere: String slowThere: String home: Home @shareable
                }""",
                entities={"User": lambda _: there},
            ),
        }
    )
    async with asyncio.timeout(5), post(graph, query, DEFER_V02) as response:
        parts = multipart_parts(response)
        assert (await anext(parts))["hasNext"]
        gate.set()

        assert "late" in str(await rest_of(parts))


async def test_a_quick_fragment_does_not_wait_for_a_slow_one(graph, feed):
    feed.gate.clear()
    query = "{ latest { item { ... @defer { name } ... @defer { broken } } } }"
    async with post(graph, query, DEFER_2022) as response, aclosing(multipart_parts(response)) as parts:
        _, second = await anext(parts), await anext(parts)

    assert (second["incremental"][0]["data"], second["hasNext"]) == ({"broken": None}, True)
    assert second["incremental"][0]["errors"][0]["path"] == ["latest", "item", "broken"]


async def test_a_client_that_takes_no_multipart_gets_one_whole_answer(graph):
    assert await graph.post(NAME_LATER) == WHOLE
    for protocol in ("websocket", "sse"):
        async with subscribed(graph, protocol, NAME_LATER) as responses:
            assert await rest_of(responses) == [WHOLE]


async def test_a_defer_that_is_switched_off_gives_one_whole_answer(graph):
    query = "query ($later: Boolean!) { latest { n item { id ... @defer(if: $later) { name } } } }"

    async with post(graph, query, DEFER_V02, {"later": False}) as response:
        assert await response.json() == WHOLE


async def test_a_client_that_leaves_stops_the_deferred_fetch_and_frees_its_place(servers, feed):
    graph = await servers.graph(feed.subgraphs, {"limits": {"requests_in_flight": 1}})
    stopped = asyncio.Event()

    async def hang(_):
        try:
            await asyncio.Event().wait()
        finally:
            stopped.set()

    graph.overrides["items"] = hang
    async with post(graph, NAME_LATER, DEFER_2022), post(graph, NAME_LATER, DEFER_2022) as refused:
        assert refused.status == 503
        await until(lambda: "items" in graph.asked)
    await until(stopped.is_set)
    graph.overrides.clear()

    assert await parts_of(graph, NAME_LATER) == PARTS[DEFER_2022]


async def test_a_deferred_answer_outlives_a_reload_and_the_start_of_a_shutdown(graph, feed):
    feed.gate.clear()
    async with post(graph, NAME_LATER, DEFER_2022) as response:
        await graph.gateway.reload(graph.supergraph + "\n# changed")
        await graph.gateway._pipeline.streams.close()
        feed.gate.set()

        assert await rest_of(multipart_parts(response)) == PARTS[DEFER_2022]


async def test_every_mutation_field_runs_before_the_first_part(graph, feed):
    feed.gate.clear()
    query = "mutation { a: bump(n: 1) { item { ... @defer { name } } } b: bump(n: 2) { n } }"
    async with post(graph, query, DEFER_2022) as response, aclosing(multipart_parts(response)) as parts:
        assert await anext(parts) == {"data": {"a": {"item": {}}, "b": {"n": 2}}, "hasNext": True}
    assert feed.bumps == [1, 2]


async def test_the_response_hook_sees_each_part_as_data_and_errors(servers, feed):
    async def on_response(_, response):
        response.headers["x-seen"] = "yes"
        response.body["data"].pop("name", None)
        for error in response.body.get("errors", ()):
            error["message"] = "Hidden."

    graph = await servers.graph(feed.subgraphs, hooks=Hooks(on_response=on_response))
    async with post(graph, "{ latest { item { ... @defer { name broken } } } }", DEFER_V02) as response:
        _, last = await rest_of(multipart_parts(response))

    assert response.headers["x-seen"] == "yes"
    assert last["incremental"][0]["data"] == {"broken": None}
    assert last["incremental"][0]["errors"][0]["message"] == "Hidden."


async def test_a_refusal_after_the_first_part_fails_the_fragments_that_are_due(servers, feed):
    async def on_subgraph_request(outgoing):
        if outgoing.subgraph == "items":
            await feed.gate.wait()
            raise RequestError("No.", "REFUSED", 403)

    feed.gate.clear()
    graph = await servers.graph(feed.subgraphs, hooks=Hooks(on_subgraph_request=on_subgraph_request))
    async with post(graph, NAME_LATER, DEFER_V02) as response:
        feed.gate.set()
        _, last = await rest_of(multipart_parts(response))

    assert (code_of(last["completed"][0]), last["hasNext"]) == ("REFUSED", False)


async def test_a_fragment_that_is_nulled_leaves_the_first_part_standing(servers, feed):
    feed.gate.clear()
    graph = await servers.graph(feed.subgraphs, {"subgraphs": {"items": {"timeout": "20ms"}}})

    first, last = await parts_of(graph, NAME_LATER)

    (entry,) = last["incremental"]
    assert (first["data"], entry["data"], entry["path"]) == (FIRST, None, PLACE["path"])
    assert code_of(entry) == "SUBREQUEST_TIMEOUT"

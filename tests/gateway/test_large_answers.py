"""An answer has a limit however it comes to be large, and holds up no other request on its way there."""

import asyncio
import gc
import json
import threading

import pytest
from aiohttp import web

from plait.executor import ExecutionContext
from plait.executor.limits import ResponseTooLargeError
from plait.executor.merger import Merger
from plait.executor.shaping.complete import Shaper
from plait.executor.tree import ResponseTree
from plait.executor.typed import TypedTier
from support.library import codes
from support.servers import subgraph
from support.streams import DEFER_V02, multipart_parts, post, rest_of
from support.waiting import until

LIMITED = {"limits": {"response_size": "100KB"}}
TOO_LARGE = {
    "message": "The answer would be over 100000 bytes (limits.response_size). Ask for less.",
    "extensions": {"code": "MAX_RESPONSE_SIZE_LIMIT"},
}


def circle():
    """Everyone has the same ten friends and ten fans."""
    ten = [{"id": str(index)} for index in range(10)]

    def users(_, count, alike=False, note=None):
        return [{"id": "0" if alike else str(index), "root": {}} for index in range(count)]

    return {
        "users": subgraph(
            """
            type Query { users(count: Int!, alike: Boolean, note: String): [User] one: Int }
            type Mutation { invite(count: Int!, alike: Boolean): [User] }
            type User @key(fields: "id") { id: ID! friends: [User] root: Query }
            """,
            {"users": users, "invite": users, "one": 1},
            {"User": lambda _: {"friends": ten}},
        ),
        "fans": subgraph(
            """
            type Mutation { cheer: Int }
            type User @key(fields: "id") { id: ID! fans: [User] story: String }
            """,
            entities={"User": lambda user: {"fans": ten, "story": "x" * 5_000 * (user["id"] == "0")}},
        ),
    }


def aliases(count, field):
    return " ".join(f"a{index}: {field}" for index in range(count))


def fans_reply(body, status=200):
    async def handle(_):
        return web.json_response(body, status=status)

    return {"fans": handle}


async def test_lists_that_lead_in_a_circle_stop_at_the_limit(servers):
    graph = await servers.graph(circle(), LIMITED)

    response = await graph.post("{ users(count: 10) { " + "fans { friends { " * 15 + "id" + " } }" * 16)

    assert response == {"data": None, "errors": [TOO_LARGE]}
    assert len(graph.asked) == 4


@pytest.mark.parametrize(
    ("selection", "overrides"),
    [
        pytest.param("story", {}, id="a repeated text"),
        pytest.param(aliases(100, "__typename"), {}, id="type names"),
        pytest.param("_" * 2_000 + "a: id", {}, id="an alias that is not sent on"),
        pytest.param("fans { " + "_" * 95 + "a: id }", {}, id="short ones"),
        pytest.param("root { __schema { types { name description } } }", {}, id="introspection"),
        pytest.param(aliases(100, "story"), fans_reply({}, 500), id="a failed fetch"),
        pytest.param(aliases(200, "story"), fans_reply({"data": {"_entities": [None]}}), id="nulls"),
        pytest.param(aliases(100, "story"), fans_reply({"data": {"_entities": [{}]}}), id="missing fields"),
        pytest.param("story", fans_reply({"errors": [{"message": "x" * 2_000}]}), id="a repeated error"),
    ],
)
async def test_whatever_multiplies_an_answer_counts(servers, selection, overrides):
    graph = await servers.graph(circle(), LIMITED)
    graph.overrides.update(overrides)
    query = f"query($count: Int!) {{ users(count: $count, alike: true) {{ {selection} }} }}"

    assert len((await graph.post(query, {"count": 2}))["data"]["users"]) == 2
    assert await graph.post(query, {"count": 100}) == {"data": None, "errors": [TOO_LARGE]}


@pytest.mark.parametrize(("repeated", "is_refused"), [("0", True), ("1", False)])
async def test_it_matters_which_entity_is_repeated(servers, repeated, is_refused):
    graph = await servers.graph(circle(), LIMITED)
    users = [{"id": each} for each in ("0", "1", *[repeated] * 1_000)]

    async def listing(_):
        return web.json_response({"data": {"users": users}})

    graph.overrides["users"] = listing

    response = await graph.post("{ users(count: 0) { story } }")

    assert codes(response) == ["MAX_RESPONSE_SIZE_LIMIT"] * is_refused


async def test_a_mutation_that_is_too_large_has_run_and_stops_those_after_it(servers):
    graph = await servers.graph(circle(), LIMITED)
    query = "mutation { a: invite(count: 100, alike: true) { story } b: invite(count: 1) { id } }"

    assert await graph.post(query) == {"data": None, "errors": [TOO_LARGE]}
    assert graph.asked == ["users", "fans"]


async def test_a_mutation_under_way_is_not_cut_off_by_a_deferred_fragment_that_is_too_large(
    servers, monkeypatch
):
    subgraphs, ended, refusal = circle(), [], threading.Event()
    monkeypatch.setattr(ResponseTooLargeError, "__init__", lambda *_: refusal.set())
    graph = await servers.graph(subgraphs, LIMITED)

    async def slowly(http):
        if "mutation" in (await http.json())["query"]:
            await until(refusal.is_set)
            ended.append(True)
        return await subgraphs["fans"].handle(http)

    graph.overrides["fans"] = slowly
    query = "mutation { invite(count: 100, alike: true) { id ... @defer { story } } cheer }"

    async with post(graph, query, DEFER_V02) as response:
        assert await response.json() == {"data": None, "errors": [TOO_LARGE]}
    assert ended


async def test_a_variable_that_is_sent_again_and_again_counts(servers):
    graph = await servers.graph(circle(), LIMITED)
    fragments = " ".join(f"... @defer {{ a{n}: users(count: 1, note: $v) {{ id }} }}" for n in range(50))
    body = {"query": f"query($v: String) {{ one {fragments} }}", "variables": {"v": "x" * 30_000}}

    async with graph.session.post(graph.url, json=body, headers={"accept": DEFER_V02}) as response:
        (error,) = (await response.json())["errors"]

    assert error["message"].startswith("The requests to subgraphs would be over 100000 bytes")
    assert len(graph.asked) < 10


async def test_a_small_repeated_entity_is_not_charged_with_a_large_one_beside_it(servers):
    graph = await servers.graph(circle(), LIMITED)
    query = "{ a: users(count: 1) { story } b: users(count: 100, alike: true) { fans { id } } }"

    assert len((await graph.post(query))["data"]["b"]) == 100


@pytest.mark.parametrize("directive", ["", "@defer"])
async def test_a_refused_answer_is_freed_without_a_collection(servers, directive):
    graph = await servers.graph(circle(), LIMITED)
    query = f"{{ one ... {directive} {{ users(count: 100, alike: true) {{ story }} }} }}"
    gc.collect()
    gc.disable()
    try:
        async with post(graph, query, DEFER_V02) as response:
            assert b"MAX_RESPONSE_SIZE_LIMIT" in await response.read()
        await until(lambda: not any(type(each) is ExecutionContext for each in gc.get_objects()))
    finally:
        gc.enable()


async def test_a_deferred_part_that_is_too_large_fails_the_fragments_that_are_due(servers):
    graph = await servers.graph(circle(), LIMITED)
    query = "{ one ... @defer { users(count: 100, alike: true) { story } } }"

    async with post(graph, query, DEFER_V02) as response:
        first, last = await rest_of(multipart_parts(response))

    assert first["data"] == {"one": 1}
    assert last == {"completed": [{"id": "0", "errors": [TOO_LARGE]}], "hasNext": False}


async def test_a_first_part_that_is_too_large_is_the_whole_response(servers):
    graph = await servers.graph(circle(), LIMITED)
    query = "{ users(count: 100, alike: true) { story ... @defer { fans { id } } } }"

    async with post(graph, query, DEFER_V02) as response:
        assert await response.json() == {"data": None, "errors": [TOO_LARGE]}


async def test_megabytes_arrive_whole(servers):
    graph = await servers.graph(circle())
    ids = [str(index % 25_000) for index in range(200_000)]

    async def listing(_):
        return web.json_response({"data": {"users": [{"id": each} for each in ids]}})

    async def stories(http):
        asked = json.loads(await http.read())["variables"]["representations"]
        entities = [None if each["id"] == "20000" else {"story": each["id"]} for each in asked]
        return web.json_response({"data": {"_entities": entities}})

    graph.overrides.update(users=listing, fans=stories)

    response = await graph.post("{ users(count: 0) { story } }")

    assert response == {"data": {"users": [{"story": None if each == "20000" else each} for each in ids]}}
    assert len(graph.received[1].body["variables"]["representations"]) == 25_000


@pytest.fixture
def plain_only(monkeypatch):
    """Keeps large answers out of the typed tier, which is quick enough to need no thread."""
    monkeypatch.setattr(TypedTier, "types", None)


@pytest.mark.usefixtures("plain_only")
@pytest.mark.parametrize(
    "stage", [(ResponseTree, "_add_steps"), (Merger, "merge"), (Shaper, "response")], ids=str
)
async def test_other_requests_go_on_while_a_large_one_is_worked_on(servers, monkeypatch, stage):
    graph = await servers.graph(circle())
    graph.overrides.update(fans_reply({"data": {"_entities": [{"story": 1}]}}))
    held, release, work = [], threading.Event(), getattr(*stage)

    def hold_in_a_thread(*arguments):
        if threading.current_thread() is not threading.main_thread():
            held.append(True)
            release.wait(10)
        return work(*arguments)

    monkeypatch.setattr(*stage, hold_in_a_thread)
    large = asyncio.create_task(graph.post("{ users(count: 6000, alike: true) { story } }"))
    await until(lambda: held)

    assert await graph.post("{ one }") == {"data": {"one": 1}}
    assert not large.done()
    release.set()
    assert len((await large)["errors"]) == 6_000


def family():
    """A parent of many children, each of whose fields reads something of the parent's."""
    children = [{"id": str(index), "age": index} for index in range(1_000)]
    parents = [{"id": str(index), "name": str(index), "children": children[:1]} for index in range(300)]
    return {
        "families": subgraph(
            """
            type Query { one: Parent all: [Parent] }
            type Parent @key(fields: "id") @context(name: "p") { id: ID! name: String children: [Child] }
            type Child @key(fields: "id") @shareable { id: ID! age: Int }
            extend type Child { title(of: String @fromContext(field: "$p { name }")): String }
            """,
            {"one": {"id": "1", "name": "A", "children": children}, "all": parents},
            {"Child": lambda _: {"title": lambda _, of: of}},
        ),
        "sums": subgraph(
            """
            type Child @key(fields: "id") { id: ID! age: Int @external }
            type Parent @key(fields: "id") {
              id: ID! children: [Child] @external years: Int @requires(fields: "children { age }")
            }
            """,
            entities={"Parent": lambda parent: {"years": sum(each["age"] for each in parent["children"])}},
        ),
    }


async def test_a_selection_that_is_written_for_each_context_counts(servers):
    graph = await servers.graph(family(), LIMITED)

    response = await graph.post(f"{{ all {{ children {{ {aliases(50, 'title')} }} }} }}")

    assert response["errors"][0]["message"].startswith("The requests to subgraphs would be over")
    assert max(int(each.headers["content-length"]) for each in graph.received) < 100_000


@pytest.mark.usefixtures("plain_only")
@pytest.mark.parametrize(
    ("selection", "expected"),
    [
        (aliases(100, "years"), {f"a{n}": 499_500 for n in range(100)}),
        ("children { title }", {"children": [{"title": "A"}] * 1_000}),
    ],
    ids=["requires", "context"],
)
async def test_inputs_that_are_long_to_read_are_read_in_a_thread(servers, monkeypatch, selection, expected):
    graph = await servers.graph(family())
    threads, gather = [], ResponseTree._add_steps

    def note_the_thread(*arguments):
        threads.append(threading.current_thread())
        return gather(*arguments)

    monkeypatch.setattr(ResponseTree, "_add_steps", note_the_thread)

    response = await graph.post(f"{{ one {{ {selection} }} }}")

    assert response == {"data": {"one": expected}}
    assert threads[-1] is not threading.main_thread()

"""Identical fetches that are under way are sent once."""

import asyncio
from math import inf

import pytest

from plait import Hooks
from plait.gateway.subgraphs.dedupe import SharedFetches
from support.library import library, with_stock
from support.waiting import until
from support.wire import hang, held, reply, start_wire

OK, ANSWER = reply({"data": {"total": 1, "restock": 1}}), {"data": {"total": 1}}
# `books` is asked after `stock`, so its log shows that a request has sent or joined its fetch.
WITNESSED = "query($n: JSON) { total echo(value: $n) }"


async def ask(graph, number, **options):
    before = len(graph.asked)
    asking = asyncio.create_task(graph.post(WITNESSED, {"n": number}, **options))
    await until(lambda: len(graph.asked) > before)
    return asking


async def totals(*asking):
    return [each["data"]["total"] for each in await asyncio.gather(*asking)]


@pytest.mark.parametrize(
    ("settings", "users", "sent"),
    [
        ({}, "ab", 1),
        ({"deduplicate": False}, "aa", 2),
        ({"request_headers": {"propagate": ["x-user"]}}, "aa", 1),
        ({"request_headers": {"propagate": ["x-user"]}}, "aba", 2),
    ],
)
async def test_fetches_are_shared_when_their_forwarded_headers_match(servers, settings, users, sent):
    release = asyncio.Event()
    graph, wire = await with_stock(servers, held(release, OK), **settings)
    asking = [await ask(graph, index, headers={"x-user": user}) for index, user in enumerate(users)]
    release.set()
    assert await totals(*asking) == [1] * len(users)
    assert len(wire.heard) == sent


async def test_headers_that_a_hook_sets_count_too(servers):
    async def sign(outgoing):
        outgoing.headers["x-user"] = outgoing.request.headers["x-user"]

    release = asyncio.Event()
    wire = await start_wire(servers, held(release, OK))
    config = {"subgraphs": {"stock": {"url": wire.url}}}
    graph = await servers.graph(library(), config, hooks=Hooks(on_subgraph_request=sign))
    asking = [await ask(graph, index, headers={"x-user": user}) for index, user in enumerate("aba")]
    release.set()
    await totals(*asking)
    assert [each.headers["x-user"] for each in wire.heard] == ["a", "b"]


async def test_other_variables_and_finished_fetches_are_not_shared(servers):
    graph = await servers.graph(library())
    for _ in range(2):
        responses = await asyncio.gather(*(graph.post(WITNESSED, {"n": n}) for n in (1, 2)))
        assert [each["data"]["echo"] for each in responses] == [{"value": 1}, {"value": 2}]
    assert graph.asked.count("books") == 4


async def test_mutations_are_never_shared(servers):
    release = asyncio.Event()
    graph, wire = await with_stock(servers, held(release, OK))
    asking = [asyncio.create_task(graph.post("mutation { restock }")) for _ in range(2)]
    await until(lambda: len(wire.heard) == 2)
    release.set()
    assert await asyncio.gather(*asking) == [{"data": {"restock": 1}}] * 2


async def test_a_fetch_after_a_mutation_of_any_subgraph_joins_no_older_one(servers):
    release = asyncio.Event()
    graph, wire = await with_stock(servers, held(release, OK), reply({"data": {"total": 2}}))
    older = asyncio.create_task(graph.post("{ total }"))
    await until(lambda: wire.heard)
    await graph.post("mutation { touch { id } }")
    assert await graph.post("{ total }") == {"data": {"total": 2}}
    release.set()
    assert await older == ANSWER


async def test_the_first_client_may_leave_without_harm_to_the_second(servers):
    graph, wire = await with_stock(servers, hang)
    first, second = await ask(graph, 1), await ask(graph, 2)
    first.cancel()
    await until(lambda: graph.gateway._pipeline.in_flight == 1)
    await until(lambda: wire.heard)
    wire.heard[0].writer.write(OK)
    assert (await totals(second), len(wire.heard)) == ([1], 1)


async def test_the_fetch_stops_when_the_last_client_leaves(servers):
    graph, wire = await with_stock(servers, hang, OK)
    asking = [await ask(graph, 1), await ask(graph, 2)]
    await until(lambda: wire.heard)
    for each in asking:
        each.cancel()
    await until(lambda: not wire.open)
    assert await graph.post("{ total }") == ANSWER


async def test_a_cookie_goes_only_to_the_client_whose_fetch_earned_it(servers):
    release = asyncio.Event()
    first, second = (reply({"data": {"total": n}}, f"Set-Cookie: session={n}") for n in (1, 2))
    graph, _ = await with_stock(
        servers, held(release, first), second, response_headers={"propagate": ["set-cookie"]}
    )
    asking = [await ask(graph, 1), await ask(graph, 2)]
    release.set()
    assert await totals(*asking) == [1, 2]


async def test_the_shortest_time_out_still_wakes_whoever_waits():
    with pytest.raises(LookupError):
        await SharedFetches(1e-9, LookupError).add(None).reply(inf)

"""A cache hit is like a miss, and heavy work keeps out of the others' way."""

import asyncio
import random
import threading

import pytest

from plait import Config, Gateway
from plait.gateway.operations.compiler import Compiler
from plait.gateway.operations.operation_cache import OperationCache
from plait.schemas import Supergraph
from support.graphs import compose_sdl
from support.library import codes, library
from support.waiting import until

DOCUMENT = """
    query A($v: Boolean = true) { echo(flag: $v) books @include(if: $v) { id copies } }
    query B($v: JSON) { echo(value: $v) }
    query C($v: String!) { __type(name: $v) { name } total }
"""
HEAVY = "{ total }" + " " * 30_000


async def test_an_answer_does_not_depend_on_earlier_requests(servers):
    graph = await servers.graph(library())
    requests = [
        (name, variables)
        for name in ("A", "B", "C", None)
        for variables in ({}, *({"v": value} for value in (True, False, None, 1, [1], "Book", "Query")))
    ]
    cold, supergraph = [], Supergraph(graph.supergraph)
    for name, variables in requests:
        async with Gateway(supergraph) as fresh:
            cold.append((await fresh.execute(DOCUMENT, variables, operation_name=name)).body)
    for index in random.Random(1).choices(range(len(requests)), k=64):
        name, variables = requests[index]
        assert await graph.post(DOCUMENT, variables, operationName=name) == cold[index]


@pytest.mark.parametrize("value", [None, [1]])
async def test_a_condition_of_another_operation_is_not_this_one_s(servers, value):
    response = await (await servers.graph(library())).post(DOCUMENT, {"v": value}, operationName="B")
    assert response == {"data": {"echo": {"value": value}}}


@pytest.fixture
def heavy_reads(monkeypatch):
    """The texts read with no work limit, each of which then waits for the event."""
    texts, release, read = [], threading.Event(), Compiler.read

    def held_read(self, text, name, budget):
        if budget is None:
            texts.append(text)
            release.wait(10)
        return read(self, text, name, budget)

    monkeypatch.setattr(Compiler, "read", held_read)
    yield texts, release
    release.set()


async def test_heavy_work_holds_up_no_lighter_work_and_is_done_once(servers, heavy_reads):
    texts, release = heavy_reads
    graph = await servers.graph(library())
    leaving, *staying = [asyncio.create_task(graph.gateway.execute(HEAVY)) for _ in range(3)]
    await until(lambda: texts)
    leaving.cancel()
    for query in ("{ total }", "{ total }" + " " * 5_000):
        assert await graph.post(query) == {"data": {"total": 30}}
    release.set()
    assert [each.body for each in await asyncio.gather(*staying)] == [{"data": {"total": 30}}] * 2
    assert texts == [HEAVY]


async def test_waiting_for_a_turn_ends_at_the_time_limit(servers, heavy_reads):
    texts, release = heavy_reads
    supergraph = (await servers.subgraphs(library())).supergraph
    async with Gateway(supergraph, Config.model_validate({"limits": {"timeout": "50ms"}})) as gateway:
        first = asyncio.create_task(gateway.execute(HEAVY))
        await until(lambda: texts)
        response = await gateway.execute(HEAVY + " ")
        release.set()
        await first
    assert (response.status, codes(response.body)) == (504, ["GATEWAY_TIMEOUT"])


def test_work_can_queue_on_one_event_loop_after_another():
    cache = OperationCache(Supergraph(compose_sdl({"a": "type Query { total: Int }"})), Config())

    async def read_two(name):
        results = await asyncio.gather(*(cache.read(f"query {name}{n} {HEAVY}", None) for n in range(2)))
        return [operation.type for operation, _ in results]

    assert [asyncio.run(read_two(name)) for name in "AB"] == [["query", "query"]] * 2

"""Retries, the circuit breaker and the proxy."""

import asyncio
import gc
from time import monotonic

import pytest

from plait.gateway.network.sessions import OversizedReplyError
from plait.gateway.subgraphs.http11 import NoReplyError
from support.library import codes, library, with_stock
from support.wire import cut_after, hang, refusing_url, reply, start_wire

OK, DOWN = reply({"data": {"total": 1}}), reply(b"", status=503)
ANSWER = {"data": {"total": 1}}


async def test_a_query_is_retried(servers):
    graph, wire = await with_stock(servers, cut_after(), DOWN, OK)
    assert await graph.post("{ total }") == ANSWER
    assert len({each.body for each in wire.heard}) == 1


@pytest.mark.parametrize(
    ("step", "sent"), [(DOWN, 3), (cut_after(), 3), (reply(b"", status=500), 1), (reply(b"", status=429), 1)]
)
async def test_only_what_may_pass_is_retried_and_not_for_ever(servers, step, sent):
    graph, wire = await with_stock(servers, step)
    assert codes(await graph.post("{ total }")) == ["SUBREQUEST_HTTP_ERROR"]
    assert len(wire.heard) == sent


async def test_retries_stay_within_their_budget(servers):
    graph, wire = await with_stock(servers, DOWN, deduplicate=False, circuit_breaker={"failures": 0})
    await asyncio.gather(*(graph.post("{ total }") for _ in range(50)))
    assert 50 + 20 <= len(wire.heard) <= 50 + 20 + 50 / 5


async def test_a_stale_connection_costs_a_query_nothing_even_without_retries(servers):
    graph, wire = await with_stock(servers, OK, cut_after(), OK, retries=0)
    assert [await graph.post("{ total }") for _ in range(2)] == [ANSWER, ANSWER]
    assert wire.connections == 2


async def test_a_mutation_is_not_sent_again_on_a_stale_connection(servers):
    graph, wire = await with_stock(servers, OK, cut_after(), OK)
    await graph.post("{ total }")
    assert codes(await graph.post("mutation { restock }")) == ["SUBREQUEST_HTTP_ERROR"]
    assert len(wire.heard) == 2


@pytest.mark.parametrize("step", [DOWN, cut_after(), hang])
async def test_the_breaker_opens_after_outages_in_a_row(servers, step):
    breaker = {"failures": 2, "cooldown": "1m"}
    graph, wire = await with_stock(servers, step, retries=0, timeout=0.5, circuit_breaker=breaker)
    responses = [await graph.post("{ total books { id } }") for _ in range(3)]
    assert [codes(each) == ["SUBREQUEST_CIRCUIT_OPEN"] for each in responses] == [False, False, True]
    assert responses[2]["data"] == {"total": None, "books": [{"id": "1"}, {"id": "2"}]}
    assert len(wire.heard) == 2


async def test_any_answer_keeps_the_breaker_closed(servers):
    script = (DOWN, reply(b"", status=500), DOWN, OK)
    graph, _ = await with_stock(servers, *script, retries=0, circuit_breaker={"failures": 2})
    assert [await graph.post("{ total }") for _ in script][-1] == ANSWER


async def test_one_probe_in_each_cooldown_closes_the_breaker(servers, monkeypatch):
    now = 0
    monkeypatch.setattr("plait.gateway.subgraphs.health.monotonic", lambda: now)
    graph, wire = await with_stock(servers, DOWN, DOWN, OK, retries=0, circuit_breaker={"failures": 1})
    sent = []
    for now in (0, 0.9, 1, 1.9, 2, 2):  # noqa: B007
        response = await graph.post("{ total }")
        sent.append(len(wire.heard))
    assert (sent, response) == ([1, 1, 2, 2, 3, 4], ANSWER)


async def test_a_proxy_is_used_where_it_is_set(servers):
    proxy, url = await start_wire(servers, OK), refusing_url(servers)
    settings = {"url": url, "proxy": proxy.url.removesuffix("/graphql")}
    graph = await servers.graph(library(), {"subgraphs": {"stock": settings}})
    assert (await graph.post("{ total books { id } }"))["data"]["total"] == 1
    assert [each.line for each in proxy.heard] == [f"POST {url} HTTP/1.1"]


@pytest.mark.parametrize("step", [cut_after(), reply(b"x" * 2000)])
async def test_a_failed_try_is_freed_without_the_collector(servers, step):
    graph, _ = await with_stock(servers, step, OK, max_response_size=1000)
    gc.collect()
    gc.disable()
    try:
        await graph.post("{ total }")
        assert not [each for each in gc.get_objects() if type(each) in (NoReplyError, OversizedReplyError)]
    finally:
        gc.enable()


@pytest.mark.parametrize("wait", ["120", "3", "Fri, 31 Dec 9999 23:59:59 GMT"])
async def test_there_is_no_retry_if_the_subgraph_asks_for_too_long_a_wait(servers, wait):
    graph, wire = await with_stock(servers, reply(b"", f"Retry-After: {wait}", status=503), OK, timeout=2)
    assert codes(await graph.post("{ total }")) == ["SUBREQUEST_HTTP_ERROR"]
    assert len(wire.heard) == 1


@pytest.mark.parametrize(("wait", "least"), [("1", 0.99), ("soon", 0), ("Sun, 06 Nov 1994 08:49:37 GMT", 0)])
async def test_a_retry_waits_as_long_as_the_subgraph_asks(servers, wait, least):
    graph, _ = await with_stock(servers, reply(b"", f"Retry-After: {wait}", status=503), OK)
    start = monotonic()
    assert await graph.post("{ total }") == ANSWER
    assert monotonic() - start >= least

"""What a client sees of a broken subgraph."""

import asyncio
import json

import pytest

from plait import Hooks
from support.library import BOOKS, codes, library, with_stock
from support.waiting import until
from support.wire import cut_after, hang, refusing_url, reply, start_wire

HTTP, MALFORMED = "SUBREQUEST_HTTP_ERROR", "SUBREQUEST_MALFORMED_RESPONSE"
COPIES = "{ books { title copies } }"


def entities(*results):
    return reply({"data": {"_entities": results}})


OUTAGES = {
    "refused": (None, HTTP),
    "cut": (cut_after(), HTTP),
    "cut in the body": (cut_after(entities({"copies": 1}, {"copies": 2})[:-9]), HTTP),
    "time-out": (hang, "SUBREQUEST_TIMEOUT"),
    "HTML 502": (reply(b"<h1>Bad gateway</h1>", status=502), HTTP),
    "500": (reply(b"", status=500), HTTP),
    "503 in GraphQL": (reply({"errors": [{"message": "No upstream"}]}, status=503), HTTP),
    "half a JSON body": (reply(b'{"data": {"_entities": [{"copies": 1}, '), MALFORMED),
    "HTML 200": (reply(b"<html>"), MALFORMED),
    "no body": (reply(b"", status=204), MALFORMED),
    "empty object": (reply({}), MALFORMED),
    "list": (reply([]), MALFORMED),
}
REFUSALS = {
    "redirect": (reply(b"", "Location: /graphql/", status=307), HTTP),
    "401": (reply({"reason": "expired"}, status=401), HTTP),
    "401 in GraphQL": (
        reply({"errors": [{"message": "No", "extensions": {"code": "NO"}}]}, status=401),
        "NO",
    ),
    "oversized": (entities({"copies": "x" * 2000}, {"copies": 2}), MALFORMED),
    "too few entities": (entities({"copies": 2}), MALFORMED),
    "too many entities": (entities({"copies": 0}, {"copies": 1}, {"copies": 2}), MALFORMED),
    "entities that are no list": (reply({"data": {"_entities": {"copies": 1}}}), MALFORMED),
}
FAULTS = OUTAGES | REFUSALS


async def broken(servers, step, names=("stock",), **settings):
    url = (await start_wire(servers, step)).url if step else refusing_url(servers)
    settings |= {"url": url, "retries": 0, "max_response_size": 1000, "timeout": 0.1 if step is hang else 30}
    return await servers.graph(library(), {"subgraphs": dict.fromkeys(names, settings)})


async def first_choice(servers, query):
    """Which of the subgraphs that share a field the planner asks first."""
    graph = await servers.graph(library())
    await graph.post(query)
    return graph.asked[-1]


@pytest.mark.parametrize("kind", FAULTS)
async def test_a_broken_subgraph_nulls_only_its_own_fields(servers, kind):
    step, code = FAULTS[kind]
    response = await (await broken(servers, step)).post(COPIES)
    assert response["data"] == {"books": [{"title": "One", "copies": None}, {"title": "Two", "copies": None}]}
    assert [error["path"] for error in response["errors"]] == [["books", 0, "copies"], ["books", 1, "copies"]]
    assert codes(response) == [code, code]
    assert response["errors"][0]["extensions"]["service"] == "stock"
    assert not any(secret in json.dumps(response) for secret in ("127.0.0.1", "/graphql", "Traceback"))


@pytest.mark.parametrize("wrong", [{"copies": "many"}, {"copies": 1.5}, {"copies": {}}, 7, []], ids=repr)
async def test_a_value_of_the_wrong_type_nulls_itself_alone(servers, wrong):
    response = await (await broken(servers, entities(wrong, {"copies": 2}))).post(COPIES)
    assert response["data"] == {"books": [{"title": "One", "copies": None}, {"title": "Two", "copies": 2}]}
    assert [error["path"] for error in response["errors"]] == [["books", 0, "copies"]]


async def test_an_unknown_entity_is_null_without_an_error(servers):
    response = await (await broken(servers, entities(None, {"copies": 2}))).post("{ books { copies } }")
    assert response == {"data": {"books": [{"copies": None}, {"copies": 2}]}}


async def test_the_status_is_reported_and_a_redirect_is_logged_with_its_target(servers, caplog):
    graph = await broken(servers, reply(b"", "Location: /graphql/?key=secret", status=307))
    (error,) = (await graph.post("{ total }"))["errors"]
    assert (error["extensions"]["status"], error["path"]) == (307, ["total"])
    assert "redirect" in error["message"]
    assert "(try /graphql/)" in caplog.text


async def test_a_refusal_by_a_csrf_check_is_explained_in_the_log_alone(servers, caplog):
    graph = await broken(servers, reply(b"<p>CSRF verification failed.</p>", status=403))
    (error,) = (await graph.post("{ total }"))["errors"]
    assert error["message"].endswith("answered with HTTP status 403.")
    assert "csrf_exempt" in caplog.text


@pytest.mark.parametrize("kind", OUTAGES)
async def test_an_outage_fails_over(servers, kind):
    query = "{ books { rating } }"
    graph = await broken(servers, OUTAGES[kind][0], [await first_choice(servers, query)])
    assert await graph.post(query) == {"data": {"books": [{"rating": 1}, {"rating": 2}]}}


async def test_an_open_breaker_fails_over_without_a_fetch(servers):
    wire = await start_wire(servers, cut_after())
    settings = {"url": wire.url, "retries": 0, "circuit_breaker": {"failures": 1, "cooldown": "1m"}}
    graph = await servers.graph(
        library(), {"subgraphs": {await first_choice(servers, "{ motto }"): settings}}
    )
    assert [await graph.post("{ motto }") for _ in range(3)] == [{"data": {"motto": "Read"}}] * 3
    assert len(wire.heard) == 1


@pytest.mark.parametrize(
    ("kind", "settings"),
    [
        ("401", {}),
        ("401 in GraphQL", {}),
        ("cut", {"failover": False}),
        ("empty object", {"failover": False}),
    ],
)
async def test_there_is_no_failover_after_a_refusal_or_when_it_is_off(servers, kind, settings):
    graph = await broken(servers, FAULTS[kind][0], [await first_choice(servers, "{ motto }")], **settings)
    assert (await graph.post("{ motto }"))["data"] == {"motto": None}
    assert graph.asked == []


@pytest.mark.parametrize("kind", ["cut", "time-out", "HTML 502", "empty object"])
async def test_a_mutation_is_neither_retried_nor_sent_elsewhere(servers, kind):
    wire = await start_wire(servers, FAULTS[kind][0])
    settings = {"url": wire.url, "timeout": 1}
    graph = await servers.graph(library(), {"subgraphs": {"stock": settings, "mirror": settings}})
    assert (await graph.post("mutation { order }"))["data"] == {"order": None}
    assert len(wire.heard) == 1


async def test_the_time_limit_of_a_request_keeps_what_has_arrived(servers):
    graph, wire = await with_stock(servers, hang, config={"limits": {"timeout": 1}})
    response = await graph.post("{ books { id title } total }")
    assert (response["data"], codes(response)) == ({"books": BOOKS, "total": None}, ["GATEWAY_TIMEOUT"])
    await until(lambda: not wire.open)


async def test_a_client_that_leaves_cancels_its_fetch(servers):
    graph, wire = await with_stock(servers, hang)
    asking = asyncio.create_task(graph.post("{ total }"))
    await until(lambda: wire.heard)
    asking.cancel()
    await until(lambda: not wire.open)


async def test_a_client_that_leaves_does_not_stop_half_a_mutation(servers):
    graph, wire = await with_stock(servers, hang)
    asking = asyncio.create_task(graph.post("mutation { restock touch { id } }"))
    await until(lambda: wire.heard)
    asking.cancel()
    await until(lambda: any(task.cancelling() for task in asyncio.all_tasks() - {asking}))
    wire.heard[0].writer.write(reply({"data": {"restock": 1}}))
    await until(lambda: graph.asked == ["books"])


@pytest.mark.parametrize("number", [2**63, 2**64, -(2**63) - 1, 10**40 + 1])
async def test_large_integers_keep_their_digits_both_ways(servers, number):
    graph = await servers.graph(library())
    query = f"query($v: JSON, $id: ID) {{ a: echo(value: $v, id: $id) b: echo(value: {number}) }}"
    response = await graph.post(query, {"v": [number], "id": number})
    assert response == {"data": {"a": {"value": [number], "id": str(number)}, "b": {"value": number}}}


@pytest.mark.parametrize("status", [200, 503])
@pytest.mark.parametrize("mask", [False, True])
async def test_messages_pass_through_unless_they_are_masked(servers, mask, status):
    error = {"message": "secret", "path": ["total"], "extensions": {"code": "SECRET", "trace": "secret"}}
    graph, _ = await with_stock(
        servers, reply({"errors": [error]}, status=status), mask_errors=mask, retries=0
    )
    (shown,) = (await graph.post("{ total }"))["errors"]
    assert shown["path"] == ["total"]
    if mask:
        assert "secret" not in json.dumps(shown).lower()
    else:
        assert shown == {**error, "extensions": {**error["extensions"], "service": "stock"}}


async def test_a_hook_sees_a_reply_that_is_no_json(servers):
    async def mend(response):
        response.status, response.body = 200, {"data": {"total": response.status}}

    wire = await start_wire(servers, reply(b"<html>", status=418))
    config = {"subgraphs": {"stock": {"url": wire.url}}}
    graph = await servers.graph(library(), config, hooks=Hooks(on_subgraph_response=mend))
    assert await graph.post("{ total }") == {"data": {"total": 418}}


async def test_a_subgraph_in_this_process_fails_like_any_other(servers):
    async def stock(request):
        if "total" in request.query:
            raise RuntimeError("secret")
        await asyncio.Event().wait()

    config = {"subgraphs": {"stock": {"timeout": "10ms"}}}
    graph = await servers.gateway(await servers.subgraphs(library()), config, subgraphs={"stock": stock})
    response = await graph.post("{ total books { copies } }")
    assert sorted(codes(response)) == ["SUBREQUEST_FAILED", "SUBREQUEST_TIMEOUT", "SUBREQUEST_TIMEOUT"]
    assert "secret" not in json.dumps(response)


@pytest.mark.parametrize(("query", "name"), [("query Shelf", "Shelf"), ("", None)])
async def test_every_fetch_of_a_named_operation_bears_its_name(servers, query, name):
    graph = await servers.graph(library())
    await graph.post(query + " { books { copies } }")
    assert [each.body.get("operationName") for each in graph.received] == [name, name]


async def test_a_query_that_a_hook_replaces_is_not_sent_under_the_old_name(servers):
    async def replace(outgoing):
        outgoing.query = "{ total }"

    graph = await servers.graph(library(), hooks=Hooks(on_subgraph_request=replace))
    await graph.post("query Count { total }")
    assert graph.received[0].body == {"query": "{ total }", "variables": {}}

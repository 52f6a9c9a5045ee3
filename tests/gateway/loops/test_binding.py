"""The subgraphs run on the test's own loop, so each test uses its gateway from other threads."""

import asyncio
import gc
import json
import os
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar

import aiohttp
import pytest
from cryptography.hazmat.primitives.asymmetric import ec
from jwt.algorithms import ECAlgorithm

from plait import Config, Gateway, Hooks, Request
from plait.gateway.access import manifests
from plait.gateway.operations.compiler import Compiler
from support.access import HELLO, bearer, greeter
from support.asgi import UvicornServers, serve_asgi
from support.graphs import compose_sdl, with_link
from support.waiting import until

pytestmark = pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")

QUERY = "{ hello }"


@pytest.fixture
async def graph(servers):
    """Its `connections` are the subgraph's ends of those that a gateway has opened."""
    subgraphs = greeter()
    graph = await servers.subgraphs(subgraphs)
    graph.connections = set()

    async def note_connection(http):
        graph.connections.add(http.transport)
        return await subgraphs["greeter"].handle(http)

    graph.overrides["greeter"] = note_connection
    return graph


def gateway_of(graph, hooks=None, **config):
    return Gateway(graph.supergraph, Config.model_validate(config), hooks=hooks)


async def on_new_loop(work):
    return await asyncio.to_thread(asyncio.run, work)


async def all_closed(graph):
    await until(lambda: all(each.is_closing() for each in graph.connections))


@pytest.mark.parametrize("library", ["asyncio", "uvloop"])
async def test_each_loop_is_served_and_closes_its_connections(graph, library):
    gateway, run = gateway_of(graph), pytest.importorskip(library).run
    for _ in range(3):
        assert (await asyncio.to_thread(run, gateway.execute(QUERY))).body == HELLO
        await all_closed(graph)
    await on_new_loop(gateway.close())
    assert (await on_new_loop(gateway.execute(QUERY))).body == HELLO


@pytest.mark.filterwarnings("ignore::ResourceWarning")
async def test_a_loop_that_was_closed_without_cleaning_up(graph):
    gateway = gateway_of(graph)

    def ask():
        loop = asyncio.new_event_loop()
        try:
            return loop.run_until_complete(gateway.execute(QUERY)).body
        finally:
            loop.close()

    assert [await asyncio.to_thread(ask) for _ in range(3)] == [HELLO] * 3
    gc.collect()


async def test_two_loops_that_take_turns(graph):
    gateway = gateway_of(graph)

    def ask():
        with asyncio.Runner() as one, asyncio.Runner() as two:
            return [runner.run(gateway.execute(QUERY)).body for runner in (one, two, one, two)]

    assert await asyncio.to_thread(ask) == [HELLO] * 4
    await all_closed(graph)


async def test_plans_and_rate_counts_are_kept(graph, monkeypatch):
    gateway = gateway_of(graph, rate_limits=[{"requests": 2, "per": "1h"}])
    assert (await on_new_loop(gateway.execute(QUERY))).body == HELLO
    monkeypatch.delattr(Compiler, "compile")
    assert (await on_new_loop(gateway.execute(QUERY))).body == HELLO
    assert (await on_new_loop(gateway.execute(QUERY))).status == 429


async def test_requests_queue_for_planning_and_reloading_on_each_loop(graph):
    gateway = gateway_of(graph)

    async def crowd(round_):
        queries = [f"query Q{round_}_{each} {QUERY} #{'.' * 30_000}" for each in range(3)]
        await asyncio.gather(*(gateway.reload(f"{graph.supergraph}\n#{round_}{each}") for each in "ab"))
        return [each.body for each in await asyncio.gather(*map(gateway.execute, queries))]

    for round_ in range(2):
        assert await on_new_loop(crowd(round_)) == [HELLO] * 3


async def test_a_withdrawn_key_is_noticed_although_each_loop_is_brief(graph, tmp_path):
    def publish(key):
        path.write_text(json.dumps({"keys": [ECAlgorithm.to_jwk(key.public_key(), as_dict=True)]}))

    async def status():
        return (await on_new_loop(gateway.execute(QUERY, headers=headers))).status

    async def is_refused():
        return await status() == 401

    path, old, new = tmp_path / "jwks.json", *(ec.generate_private_key(ec.SECP256R1()) for _ in "ab")
    publish(old)
    headers = bearer(old, "ES256")
    gateway = gateway_of(graph, jwt={"jwks_file": path, "algorithms": "ES256", "refresh_interval": "1s"})
    assert await status() == 200
    publish(new)
    await until(is_refused)


async def test_manifests_are_read_again_if_a_loop_ended_while_reading_them(graph, tmp_path, monkeypatch):
    monkeypatch.setattr(manifests, "_CHECK_INTERVAL", 0)
    (path := tmp_path / "manifest.json").write_text("{}")
    gateway = gateway_of(graph, trusted_documents={"manifests": [path]})
    path.write_text(json.dumps({"greeting": QUERY}))

    async def leave_early():
        asking = asyncio.create_task(gateway.execute(Request(document_id="greeting")))
        await asyncio.sleep(0)
        asking.cancel()

    await on_new_loop(leave_early())
    assert (await on_new_loop(gateway.execute(Request(document_id="greeting")))).body == HELLO


async def test_a_second_running_loop_is_refused(graph):
    async with gateway_of(graph) as gateway:
        await gateway.execute(QUERY)
        for work in (gateway.execute(QUERY), gateway.reload(""), gateway.close()):
            with pytest.raises(RuntimeError, match=r"another event loop.*execute_sync"):
                await on_new_loop(work)
        assert (await gateway.execute(QUERY)).body == HELLO


async def test_an_asgi_application_streams_again_after_its_lifespan_has_ended():
    async def ticks():
        yield {"data": {"tick": 1}}

    async def clock(request):
        return ticks()

    sdl = with_link("type Query { now: Int } type Subscription { tick: Int }")
    app = Gateway(compose_sdl({"clock": sdl}), subgraphs={"clock": clock}).asgi_app()

    async def serve_and_subscribe():
        async with (servers := UvicornServers()).stack, aiohttp.ClientSession() as session:
            body, headers = {"query": "subscription { tick }"}, {"accept": "text/event-stream"}
            async with session.post(await serve_asgi(servers, app), json=body, headers=headers) as response:
                return await response.text()

    for _ in range(2):
        assert '{"data":{"tick":1}}' in await on_new_loop(serve_and_subscribe())


async def test_execute_sync_keeps_its_connection_for_every_thread(graph):
    gateway = gateway_of(graph)

    def ask_from_threads(count):
        with ThreadPoolExecutor(count) as threads:
            return [each.body for each in threads.map(gateway.execute_sync, [QUERY] * count)]

    for _ in range(3):
        assert await asyncio.to_thread(ask_from_threads, 1) == [HELLO]
    assert len(graph.connections) == 1
    assert await asyncio.to_thread(ask_from_threads, 16) == [HELLO] * 16
    await gateway.close()
    await all_closed(graph)


async def test_execute_sync_and_other_loops_take_turns(graph):
    gateway = gateway_of(graph)
    for _ in range(2):
        assert (await asyncio.to_thread(gateway.execute_sync, QUERY)).body == HELLO
        assert (await on_new_loop(gateway.execute(QUERY))).body == HELLO
    await all_closed(graph)


async def test_another_loop_is_refused_during_execute_sync(graph):
    has_begun, may_end = threading.Event(), threading.Event()

    async def on_request(request):
        has_begun.set()
        await asyncio.to_thread(may_end.wait, 40)

    async with gateway_of(graph, Hooks(on_request=on_request)) as gateway:
        asking = asyncio.create_task(asyncio.to_thread(gateway.execute_sync, QUERY))
        await until(has_begun.is_set)
        with pytest.raises(RuntimeError, match="another event loop"):
            await gateway.execute(QUERY)
        may_end.set()
        assert (await asking).body == HELLO


async def test_execute_sync_joins_the_loop_that_is_serving_and_brings_its_context(graph):
    caller, seen = ContextVar("caller", default=None), []

    async def on_request(request):
        seen.append((asyncio.get_running_loop(), caller.get()))

    async with gateway_of(graph, Hooks(on_request=on_request)) as gateway:
        await gateway.execute(QUERY)
        caller.set("view")
        assert (await asyncio.to_thread(gateway.execute_sync, QUERY)).body == HELLO
        assert seen[-1] == (asyncio.get_running_loop(), "view")
        with pytest.raises(RuntimeError, match=r"await gateway\.execute"):
            gateway.execute_sync(QUERY)


async def test_execute_sync_gives_up_on_a_loop_that_waits_for_it(graph):
    async with gateway_of(graph, limits={"timeout": "100ms"}) as gateway:
        await gateway.execute(QUERY)
        with ThreadPoolExecutor(1) as thread, pytest.raises(RuntimeError, match="is blocked"):
            thread.submit(gateway.execute_sync, "mutation { wave }").result()
        await gateway.execute(QUERY)
        await gateway.execute(QUERY)
    assert not any("wave" in each.body["query"] for each in graph.received)


async def test_execute_sync_gives_up_on_a_loop_that_ends(graph):
    is_bound, has_begun = threading.Event(), asyncio.Event()

    async def on_request(request):
        if is_bound.is_set():
            has_begun.set()
            await asyncio.Future()

    async def serve_briefly():
        await gateway.execute(QUERY)
        is_bound.set()
        await has_begun.wait()

    gateway = gateway_of(graph, Hooks(on_request=on_request))
    serving = asyncio.create_task(on_new_loop(serve_briefly()))
    await until(is_bound.is_set)
    with pytest.raises(RuntimeError, match="stopped before"):
        await asyncio.to_thread(gateway.execute_sync, QUERY)
    await serving


FORKING = """
import asyncio, gc, os, sys
from plait import Gateway

gateway = Gateway(sys.argv[1])

def ask(name):
    # A long document is read in a thread, of which a child inherits none.
    print(name, gateway.execute_sync(f"query {name} {{ hello }} #{'.' * 30_000}").body["data"], flush=True)

ask("before")
if os.fork() == 0:
    ask("child")
    gc.collect()
    assert asyncio.run(gateway.execute("{ hello }")).status == 200
    sys.exit()
assert os.wait()[1] == 0
ask("after")
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="This system cannot fork.")
async def test_a_forked_child_has_its_own_connections_and_both_exit_cleanly(graph):
    options = ("-W", "error::ResourceWarning", "-W", "ignore::DeprecationWarning", "-c", FORKING)
    pipes = {"stdout": asyncio.subprocess.PIPE, "stderr": asyncio.subprocess.PIPE}
    process = await asyncio.create_subprocess_exec(sys.executable, *options, graph.supergraph, **pipes)
    output, errors = await asyncio.wait_for(process.communicate(), 40)
    assert (process.returncode, errors.decode()) == (0, "")
    assert output.decode().splitlines() == [
        f"{name} {HELLO['data']}" for name in ("before", "child", "after")
    ]
    assert len(graph.connections) == 3  # The parent has one for both of its calls, and the child has two.

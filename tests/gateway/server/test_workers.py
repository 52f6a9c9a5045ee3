import asyncio
import os
import signal
import sys
from collections import defaultdict
from itertools import count

import aiohttp
from prometheus_client.parser import text_string_to_metric_families

from plait import Config
from plait.gateway.server import sockets, workers
from support.running import Process
from support.waiting import until


async def start(servers, file):
    folder = file.parent
    (folder / "plait.yaml").write_text(
        "{server: {workers: 2}, telemetry: {metrics: true, log_requests: true}}"
    )
    (folder / "gateway.py").write_text("raise SystemExit('the wrong gateway')")
    return await Process.serve(
        servers, folder, "--supergraph", file.name, "--config", "plait.yaml", TMPDIR=folder
    )


async def answering(plait, field, besides=()):
    """Asks until two workers have answered, and returns them."""
    name = f"Ask{len(plait.lines)}"

    async def ask():
        assert "data" in await plait.post(
            f"query {name} {{ {field} @skip(if: true) hello }}", operationName=name
        )
        pids = {entry["pid"] for entry in plait.logged("Request") if entry.get("operation_name") == name}
        return pids if len(pids - set(besides)) == 2 else None

    return await until(ask)


async def total(plait, name):
    families = text_string_to_metric_families((await plait.get("/metrics"))[1])
    return sum(sample.value for family in families for sample in family.samples if sample.name == name)


async def test_workers_share_the_work_reload_together_are_replaced_and_drain(servers, file, greeter):
    plait = await start(servers, file)
    first = await answering(plait, "v1")
    assert plait.process.pid not in first

    file.write_text(greeter.supergraph("v2"))
    await until(lambda: plait.logged("Reloaded"))
    file.write_text("broken")
    await until(lambda: plait.logged("Keeping the last good"))
    assert await answering(plait, "v2") == first

    victim = min(first)
    os.kill(victim, signal.SIGKILL)
    await until(lambda: plait.logged(f"Worker {victim} was killed by signal 9"))
    assert max(first) in await answering(plait, "v2", besides=[victim])
    counted = await total(plait, "plait_requests_total")
    assert counted == await total(plait, "plait_fetches_total")
    await until(lambda: len(plait.logged("Request")) == counted)
    assert await total(plait, "plait_reloads_total") == 2

    slow = asyncio.create_task(plait.post("{ slow }"))
    await until(lambda: greeter.waiting)
    assert await total(plait, "plait_requests_in_flight") == 1
    os.killpg(plait.process.pid, signal.SIGINT)
    await until(lambda: plait.logged("Draining"))
    greeter.release.set()
    assert await slow == {"data": {"slow": "at last"}}
    assert await plait.ended() == 0
    assert len(plait.logged("Keeping the last good")) == len(plait.logged("Worker")) == 1
    assert len(plait.logged("")) == len(plait.lines)
    assert not list(file.parent.glob("plait-metrics-*"))


async def test_workers_end_when_their_parent_is_killed(servers, file):
    plait = await start(servers, file)
    plait.process.kill()
    assert await plait.ended() == -signal.SIGKILL


async def test_a_worker_that_keeps_dying_is_started_ever_more_slowly(servers, file, monkeypatch, caplog):
    listeners = sockets.bind("127.0.0.1", 0)
    pool = workers.Workers(Config(), listeners)
    servers.stack.push_async_callback(pool.drain)
    await pool.load(file.read_text())
    monkeypatch.setattr(sys, "executable", "false")
    monkeypatch.setattr(workers, "_POLL_SECONDS", 0.01)
    monkeypatch.setattr(workers, "_FIRST_PAUSE", 0.1)
    pool._workers[0].process.kill()

    def attempts():
        return [record.created for record in caplog.records if "could not be brought up" in record.message]

    await until(lambda: len(attempts()) >= 4)
    assert attempts()[3] - attempts()[2] >= 0.4


async def test_a_fetch_after_a_mutation_in_another_worker_joins_no_older_one(servers, file, greeter):
    plait, numbers = await start(servers, file), count()
    connections = defaultdict(list)

    async def post(session, query, **parameters):
        async with session.post(f"{plait.url}/graphql", json={"query": query, **parameters}) as response:
            return await response.json()

    async def connect_twice_to_each():
        session, name = await servers.stack.enter_async_context(aiohttp.ClientSession()), f"N{next(numbers)}"
        await post(session, f"query {name} {{ hello }}", operationName=name)
        (entry,) = await until(lambda: [e for e in plait.logged("Request") if e["operation_name"] == name])
        connections[entry["pid"]].append(session)
        return sum(len(each) >= 2 for each in connections.values()) == 2

    await until(connect_twice_to_each)
    reading, writing = connections.values()
    older = asyncio.create_task(post(reading[0], "{ slow }"))
    await until(lambda: greeter.waiting == 1)

    assert await post(writing[0], "mutation { wave }") == {"data": {"wave": 1}}
    newer = asyncio.create_task(post(reading[1], "{ slow }"))

    await until(lambda: greeter.waiting == 2)
    greeter.release.set()
    assert await older == await newer == {"data": {"slow": "at last"}}

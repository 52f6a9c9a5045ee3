"""Holds many subscriptions on one `plait serve` worker, and checks that it loses and leaks nothing.

    python benchmarks/subscriptions.py [--subscriptions 2000] [--events 10] [--rounds 3] [--protocol P]

Each subscription has a connection of its own, and each event is joined with a second subgraph. The
subgraphs and the clients run in this process, on loopback. It reads /proc, so it needs Linux.
"""

from __future__ import annotations

import argparse
import asyncio
import json
import resource
import socket
import subprocess
import sys
import tempfile
from collections.abc import AsyncIterator, Callable
from contextlib import aclosing, asynccontextmanager, suppress
from pathlib import Path
from time import perf_counter
from typing import Any

import aiohttp
from aiohttp import web

from plait.schemas.composition import SubgraphSource, compose

LINK = 'extend schema @link(url: "https://specs.apollo.dev/federation/v2.9", import: ["@key"]) '
SDLS = {
    "ticks": 'type Subscription { tick: Item } type Item @key(fields: "id") { id: ID! }',
    "items": 'type Query { a: Int } type Item @key(fields: "id") { id: ID! name: String }',
}
OPERATION = {"query": "subscription { tick { id name } }"}
WEBSOCKET = ["graphql-transport-ws"]
ACCEPT = {"sse": "text/event-stream", "multipart": "multipart/mixed;subscriptionSpec=1.0"}
MAX_BYTES_EACH = 100_000
# What is left after each later round, as the allocator keeps memory that Python has freed.
MAX_LEAK_EACH = 2_000
PATIENCE = 300


class Subgraphs:
    """They answer by rote, so that the gateway is what is measured."""

    def __init__(self) -> None:
        self.subscribers: dict[web.WebSocketResponse, str] = {}

    async def ticks(self, http: web.Request) -> web.WebSocketResponse:
        connection = web.WebSocketResponse(protocols=WEBSOCKET)
        await connection.prepare(http)
        try:
            async for frame in connection:
                if (message := frame.json())["type"] == "connection_init":
                    await connection.send_json({"type": "connection_ack"})
                elif message["type"] == "subscribe":
                    self.subscribers[connection] = message["id"]
        finally:
            self.subscribers.pop(connection, None)
        return connection

    async def items(self, http: web.Request) -> web.Response:
        (keys,) = (await http.json())["variables"].values()
        return web.json_response({"data": {"_entities": [{"name": f"Item {key['id']}"} for key in keys]}})

    async def publish(self, number: int) -> None:
        payload = {"data": {"tick": {"__typename": "Item", "id": str(number)}}}
        for connection, id_ in list(self.subscribers.items()):
            await connection.send_json({"id": id_, "type": "next", "payload": payload})


class Worker:
    def __init__(self, pid: int, url: str) -> None:
        self._proc = Path(f"/proc/{pid}")
        self.url = url

    def memory(self) -> int:
        return int((self._proc / "statm").read_text().split()[1]) * resource.getpagesize()

    def open_files(self) -> int:
        return len(list((self._proc / "fd").iterdir()))

    def cpu_seconds(self) -> float:
        return int((self._proc / "schedstat").read_text().split()[0]) / 1e9


async def events(session: aiohttp.ClientSession, url: str, protocol: str) -> AsyncIterator[Any]:
    if protocol == "websocket":
        async with session.ws_connect(url, protocols=WEBSOCKET) as connection:
            await connection.send_json({"type": "connection_init"})
            await connection.receive()
            await connection.send_json({"id": "1", "type": "subscribe", "payload": OPERATION})
            async for frame in connection:
                yield frame.json().get("payload")
        return
    async with session.post(url, json=OPERATION, headers={"accept": ACCEPT[protocol]}) as response:
        async for line in response.content:
            if line.startswith((b"data: ", b'{"')):
                event = json.loads(line.removeprefix(b"data: "))
                yield event.get("payload", event)


async def run_round(
    worker: Worker, subgraphs: Subgraphs, protocol: str, count: int, each: int
) -> tuple[int, int, float]:
    """The subscribers that got exactly their events, the peak memory, and the CPU time for an event."""
    expected = [{"data": {"tick": {"id": str(n), "name": f"Item {n}"}}} for n in range(each)]
    heard: list[list[Any]] = [[] for _ in range(count)]

    async def listen(own: list[Any]) -> None:
        async with aclosing(events(session, worker.url, protocol)) as stream:
            async for event in stream:
                own.append(event)

    connector, timeout = aiohttp.TCPConnector(limit=0), aiohttp.ClientTimeout()
    async with (
        aiohttp.ClientSession(connector=connector, timeout=timeout) as session,
        asyncio.TaskGroup() as tasks,
    ):
        listeners = []
        for own in heard:
            listeners.append(tasks.create_task(listen(own)))
            await until(lambda: len(listeners) - len(subgraphs.subscribers) < 100)
        await until(lambda: len(subgraphs.subscribers) == count)
        peak, cpu = worker.memory(), worker.cpu_seconds()
        for number in range(each):
            await subgraphs.publish(number)
            await until(lambda: min(map(len, heard)) > number)  # noqa: B023
            peak = max(peak, worker.memory())
        cpu = worker.cpu_seconds() - cpu
        for listener in listeners:
            listener.cancel()
    return sum(own == expected for own in heard), peak, cpu / (count * each)


async def measure(protocol: str, count: int, each: int, rounds: int) -> bool:
    subgraphs = Subgraphs()
    async with serving(subgraphs) as worker:
        await asyncio.sleep(0.5)  # for the worker to close the connection that found it listening
        files = worker.open_files()

        async def released() -> int:
            # Idle connections to the joined subgraph close by themselves.
            await until(lambda: not subgraphs.subscribers and worker.open_files() <= files)
            return worker.memory()

        await run_round(worker, subgraphs, protocol, 1, 1)
        memories, is_good = [await released()], True
        for number in range(1, rounds + 1):
            whole, peak, cpu = await run_round(worker, subgraphs, protocol, count, each)
            start = perf_counter()
            await until(lambda: not subgraphs.subscribers)
            closing = perf_counter() - start
            memories.append(await released())
            size = (peak - memories[0]) / count
            print(
                f"{protocol}, round {number}: {whole} of {count} got all {each} events in order; "
                f"{size / 1e3:.1f} KB each; {cpu * 1e6:.0f} µs of CPU an event; upstreams closed in "
                f"{closing:.2f} s; then {memories[-1] / 1e6:.1f} MB and {worker.open_files() - files:+} files"
            )
            is_good &= whole == count and size < MAX_BYTES_EACH
        leak = (memories[-1] - memories[-2]) / count
        print(f"{protocol}: began at {memories[0] / 1e6:.1f} MB; the last round kept {leak:.0f} B of each")
        return is_good and leak < MAX_LEAK_EACH


@asynccontextmanager
async def serving(subgraphs: Subgraphs) -> AsyncIterator[Worker]:
    app = web.Application()
    app.add_routes([web.get("/ticks", subgraphs.ticks), web.post("/items", subgraphs.items)])
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", 0, backlog=1024).start()
    base = f"http://127.0.0.1:{runner.addresses[0][1]}"
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    with tempfile.TemporaryDirectory() as folder:
        supergraph = Path(folder, "supergraph.graphql")
        supergraph.write_text(
            compose([SubgraphSource(name, f"{base}/{name}", LINK + SDLS[name]) for name in SDLS])
        )
        plait = Path(sys.executable).with_name("plait")
        with subprocess.Popen([plait, "serve", "--supergraph", supergraph, "--port", str(port)]) as process:
            try:
                await until(lambda: process.poll() is not None or is_listening(port))
                yield Worker(process.pid, f"http://127.0.0.1:{port}/graphql")
            finally:
                process.terminate()
                await runner.cleanup()


def is_listening(port: int) -> bool:
    with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
        return True
    return False


async def until(condition: Callable[[], bool]) -> None:
    async with asyncio.timeout(PATIENCE):
        while not condition():
            await asyncio.sleep(0.02)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--subscriptions", type=int, default=2_000)
    parser.add_argument("--events", type=int, default=10)
    parser.add_argument("--rounds", type=int, default=3, choices=range(2, 21), metavar="2..20")
    parser.add_argument("--protocol", choices=["websocket", *ACCEPT], action="append")
    given = parser.parse_args()
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    results = [
        asyncio.run(measure(protocol, given.subscriptions, given.events, given.rounds))
        for protocol in given.protocol or ["websocket", *ACCEPT]
    ]
    sys.exit(0 if all(results) else "A target was missed.")


if __name__ == "__main__":
    main()

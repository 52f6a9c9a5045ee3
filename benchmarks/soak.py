"""Checks every answer of a gateway whose subgraphs are killed and whose schema is reloaded under load.

Run `python benchmarks/soak.py`. Everything stays on loopback. The exit status is 1 if the soak fails.
"""

from __future__ import annotations

import argparse
import asyncio
import math
import socket
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from random import Random
from statistics import median
from time import monotonic
from typing import Any

import aiohttp
import orjson
from soak_subgraph import SCHEMAS, answer

from plait.gateway.files import write_atomically
from plait.schemas.composition import SubgraphSource, compose

QUERIES = (
    "query($id: ID!) { product(id: $id) { id name } }",
    "query($id: ID!) { product(id: $id) { name reviews { body } } }",
    "query($id: ID!) { item: product(id: $id) { reviews { body author { id email } } title: name } }",
)
LINK = 'extend schema @link(url: "https://specs.apollo.dev/federation/v2.9", import: ["@key"])'
# Enough types that a schema which is never freed shows in the memory.
BALLAST = " ".join(f"type Ballast{n} {{ a: Int b: Int c(x: Int): String d: [ID] }}" for n in range(200))
CLIENTS = 16
PATIENCE = 60
# After a restart, the circuit breaker needs its cooldown and a probe.
RECOVERY = 3
MEMORY_GROWTH = 1.05


class Service:
    """A process that listens on a free port, which is added to its command."""

    def __init__(self, *command: str) -> None:
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        self.url = f"http://127.0.0.1:{self.port}/"
        self.excused_until = 0.0
        self._command = [*command, str(self.port)]
        self._process: subprocess.Popen[bytes] | None = None

    async def start(self, log: Any = None) -> None:
        self._process = subprocess.Popen(self._command, stderr=log)
        async with asyncio.timeout(PATIENCE):
            while self._process.poll() is None:
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", self.port)) == 0:
                        return
                await asyncio.sleep(0.05)
        raise RuntimeError(f"{self._command} did not start")

    def kill(self) -> None:
        if self._process:
            self._process.kill()
            self._process.wait()

    async def megabytes(self) -> float:
        """Resident memory, with that of its workers."""
        assert self._process
        command = ["ps", "-A", "-o", "pid=,ppid=,rss="]
        rows = map(
            str.split, (await asyncio.to_thread(subprocess.check_output, command, text=True)).splitlines()
        )
        return sum(int(row[2]) for row in rows if str(self._process.pid) in row[:2]) * 1024 / 1e6


class Soak:
    def __init__(self, options: argparse.Namespace, folder: Path, session: aiohttp.ClientSession) -> None:
        self.options = options
        self.session = session
        self.file = folder / "supergraph.graphql"
        script = str(Path(__file__).with_name("soak_subgraph.py"))
        self.subgraphs = {name: Service(sys.executable, script) for name in SCHEMAS}
        self.gateway = Service(
            str(Path(sys.executable).with_name("plait")),
            *("serve", "--supergraph", str(self.file), "--workers", str(options.workers), "--port"),
        )
        sources = [
            SubgraphSource(name, self.subgraphs[name].url, f"{LINK} {sdl} {_extras(name)}")
            for name, sdl in SCHEMAS.items()
        ]
        self.supergraph = compose(sources)
        self.sent = 0
        self.verdicts: Counter[str] = Counter()
        self.memory: list[float] = []
        self.reload_seconds: list[float] = []

    async def run(self) -> None:
        disturbing = asyncio.gather(self._reload(), self._kill())
        await asyncio.gather(disturbing, *(self._ask(Random(n), disturbing) for n in range(CLIENTS)))

    def publish(self, version: int) -> None:
        write_atomically(self.file, self.supergraph.replace("version0", f"version{version}"))

    async def _ask(self, random: Random, disturbing: asyncio.Future[Any]) -> None:
        while self.sent < self.options.requests or not disturbing.done():
            self.sent += 1
            # Few enough ids that identical fetches meet, and enough that a mix-up cannot pass unseen.
            query, variables = random.choice(QUERIES), {"id": str(random.randrange(200))}
            began = monotonic()
            try:
                response = await self._post(query, variables)
            except (aiohttp.ClientError, TimeoutError, ValueError) as error:
                verdict, response = "unanswered", repr(error)
            else:
                verdict = self._judge(response, answer(query, variables), began)
            self.verdicts[verdict] += 1
            if verdict in ("wrong", "unanswered") and self.verdicts[verdict] <= 3:
                print(f"{verdict}: {query} {variables} -> {response}")

    def _judge(self, response: Any, expected: Any, began: float) -> str:
        """A value may be missing only where an error says so, and blames a subgraph that really was down."""
        errors = response.get("errors", [])
        for error in errors:
            blamed = self.subgraphs.get(error.get("extensions", {}).get("service"))
            if blamed is None or began > blamed.excused_until:
                return "wrong"
        nulled = set(_differences(response.get("data"), expected, ()))
        if nulled != {tuple(error.get("path", ())) for error in errors}:
            return "wrong"
        return "partial" if errors else "whole"

    async def _reload(self) -> None:
        for version in range(1, self.options.reloads + 1):
            await self._reach(version / (self.options.reloads + 1))
            self.memory.append(await self.gateway.megabytes())
            began = monotonic()
            self.publish(version)
            async with asyncio.timeout(PATIENCE):
                while "data" not in await self._post(
                    f"{{ __typename version{version} @skip(if: true) }}", {}
                ):
                    await asyncio.sleep(0.05)
            self.reload_seconds.append(monotonic() - began)

    async def _kill(self) -> None:
        for turn in range(self.options.kills):
            await self._reach((turn + 1) / (self.options.kills + 1))
            subgraph = list(self.subgraphs.values())[turn % len(self.subgraphs)]
            subgraph.excused_until = math.inf
            subgraph.kill()
            await subgraph.start()
            subgraph.excused_until = monotonic() + RECOVERY

    async def _reach(self, share: float) -> None:
        while self.sent < share * self.options.requests:
            await asyncio.sleep(0.02)

    async def _post(self, query: str, variables: dict[str, Any]) -> Any:
        body = {"query": query, "variables": variables}
        async with self.session.post(f"{self.gateway.url}graphql", json=body) as response:
            return orjson.loads(await response.read())


def _extras(name: str) -> str:
    return f"extend type Query {{ version0: Int }} {BALLAST}" if name == "products" else ""


def _differences(actual: Any, expected: Any, path: tuple[Any, ...]) -> Iterator[tuple[Any, ...] | None]:
    """The path of each null that stands for a value, and None for any other difference."""
    if actual is None:
        yield path
    elif type(actual) is type(expected) is dict and list(actual) == list(expected):
        for key in expected:
            yield from _differences(actual[key], expected[key], (*path, key))
    elif type(actual) is type(expected) is list and len(actual) == len(expected):
        for index, item in enumerate(expected):
            yield from _differences(actual[index], item, (*path, index))
    elif actual != expected or type(actual) is dict:
        yield None


def report(soak: Soak, seconds: float, log_lines: int) -> bool:
    size = len(soak.memory) // 5
    fifths = [median(soak.memory[n * size : (n + 1) * size]) for n in range(5)]
    verdicts = soak.verdicts
    print(f"{soak.sent:,} requests in {seconds:.0f} s; {soak.options.kills} subgraphs killed and restarted")
    print(", ".join(f"{verdicts[name]:,} {name}" for name in ("whole", "partial", "wrong", "unanswered")))
    times = soak.reload_seconds
    print(f"{len(times)} reloads, live after {median(times):.1f} s (median), {max(times):.1f} s at most")
    print(f"Memory in each fifth of the run: {', '.join(f'{each:.1f}' for each in fifths)} MB")
    print(f"{log_lines} lines of log")
    # The first fifth is for warming up.
    return not verdicts["wrong"] and not verdicts["unanswered"] and fifths[4] <= fifths[1] * MEMORY_GROWTH


async def main(options: argparse.Namespace) -> bool:
    async with aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(total=PATIENCE)) as session:
        with ExitStack() as stack:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            soak = Soak(options, folder, session)
            soak.publish(0)
            for service in (*soak.subgraphs.values(), soak.gateway):
                stack.callback(service.kill)
            for subgraph in soak.subgraphs.values():
                await subgraph.start()
            await soak.gateway.start(stack.enter_context((folder / "log").open("w")))
            began = monotonic()
            await soak.run()
            return report(soak, monotonic() - began, (folder / "log").read_text().count("\n"))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    for flag, default in (("--requests", 100_000), ("--reloads", 50), ("--kills", 12), ("--workers", 1)):
        parser.add_argument(flag, type=int, default=default, help=f"default: {default}")
    arguments = parser.parse_args()
    if arguments.reloads < 5:
        parser.error("--reloads must be at least 5, since memory is sampled at each")
    has_passed = asyncio.run(main(arguments))
    print("Passed" if has_passed else "FAILED")
    sys.exit(not has_passed)

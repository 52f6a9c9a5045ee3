"""Compares gateways on one core each, against the same subgraphs, on loopback. See docs/performance.md."""

import argparse
import json
import os
import socket
import statistics
import subprocess
import sys
import tempfile
import time
import urllib.request
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from music import SUBGRAPHS, WORKLOADS

from plait.schemas.composition import SubgraphSource, compose

HERE = Path(__file__).resolve().parent
NODE = HERE / "node_modules/.bin/node"
GRAFBASE = HERE / "node_modules/@grafbase/cli-x86_64-unknown-linux-musl/grafbase"
GATEWAYS = ["plait", "apollo", "hive", "hive-rust", *(["grafbase"] if GRAFBASE.exists() else [])]
# More weeks than connections, so that requests in flight differ and sharing their fetches gains nothing.
WEEKS, CONNECTIONS = 48, 32
QUIET = {
    "NODE_ENV": "production",
    "APOLLO_TELEMETRY_DISABLED": "true",
    "DO_NOT_TRACK": "1",
    "GRAFBASE_LOG": "error",
}
DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


@dataclass
class Running:
    name: str
    url: str
    pid: int
    rounds: list = field(default_factory=list)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gateway", action="append", choices=[*GATEWAYS, "plait-2-workers"])
    parser.add_argument("--workload", action="append", choices=list(WORKLOADS))
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    os.sched_setaffinity(0, {1})
    with tempfile.TemporaryDirectory() as folder, subgraphs(Path(folder)):
        for workload in options.workload or WORKLOADS:
            with ExitStack() as stack:
                running = [
                    stack.enter_context(gateway(name, Path(folder))) for name in options.gateway or GATEWAYS
                ]
                size = verify(running, WORKLOADS[workload])
                # The first round warms up. Taking turns keeps ratios fair when the machine's speed drifts.
                for _ in range(1 + options.rounds):
                    for each in running:
                        each.rounds.append(measure(each, WORKLOADS[workload]))
            report(f"{workload}, {size / 1000:.1f} KB", running)


@contextmanager
def subgraphs(folder):
    port = free_port()
    sources = [
        SubgraphSource(name, f"http://127.0.0.1:{port}/{name}", each.sdl) for name, each in SUBGRAPHS.items()
    ]
    (folder / "supergraph.graphql").write_text(compose(sources))
    with (folder / "grafbase.toml").open("w") as config:
        for source in sources:
            (folder / f"{source.name}.graphql").write_text(source.sdl)
            config.write(
                f'[subgraphs.{source.name}]\nurl = "{source.url}"\nschema_path = "{source.name}.graphql"\n'
            )
    with process([sys.executable, HERE / "music.py", port], folder):
        wait_for(sources[0].url)
        yield


@contextmanager
def gateway(name, folder):
    port, cores = free_port(), "0,1" if name == "plait-2-workers" else "0"
    if name.startswith("plait"):
        command = [Path(sys.executable).with_name("plait"), "serve", "--supergraph", "supergraph.graphql"]
        command += ["--port", port, "--workers", len(cores.split(","))]
    elif name == "grafbase":
        command = [GRAFBASE, "dev", "--listen-address", f"127.0.0.1:{port}"]
    else:
        command = [NODE, HERE / "peer.mjs", name, "supergraph.graphql", port]
    with process(["taskset", "-c", cores, *command], folder) as pid:
        url = f"http://127.0.0.1:{port}/graphql"
        wait_for(url)
        yield Running(name, url, pid)


@contextmanager
def process(command, folder):
    environment = {**os.environ, **QUIET, "HOME": str(folder)}
    with subprocess.Popen(
        map(str, command), cwd=folder, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as child:
        try:
            yield child.pid
        finally:
            child.terminate()
            with suppress(subprocess.TimeoutExpired):
                child.wait(5)
            child.kill()


def verify(running, query):
    """Every gateway must give the same answers. Returns an answer's size."""
    for week in range(WEEKS):
        answers = [post(each.url, {"query": query, "variables": {"week": week}}) for each in running]
        for each, answer in zip(running, answers, strict=True):
            if "errors" in answer or answer["data"] != answers[0]["data"]:
                sys.exit(f"{each.name} answers differently: {json.dumps(answer)[:300]}")
    return len(json.dumps(answers[0], separators=(",", ":")))


def measure(running, query):
    body = json.dumps({"query": query, "variables": {"week": "WEEK"}})
    wrk = ["wrk", "-t1", f"-c{CONNECTIONS}", "-d5s", "--timeout", "60s", "-s", HERE / "load.lua", running.url]
    before, _ = usage(running.pid)
    printed = subprocess.check_output([*wrk, "--", body, str(WEEKS), str(len(running.rounds))], text=True)
    after, megabytes = usage(running.pid)
    post(running.url, {"query": query, "variables": {"week": 0}})  # lets what is still queued drain
    requests, microseconds, p99, failed = map(int, printed.splitlines()[-1].split())
    if failed:
        sys.exit(f"{running.name} failed {failed} requests under load")
    return requests / (after - before), requests / microseconds * 1e6, p99 / 1000, megabytes


def usage(pid):
    """CPU seconds and resident megabytes of a process and its children."""
    stat = Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2].split()
    own = (
        (int(stat[11]) + int(stat[12])) / os.sysconf("SC_CLK_TCK"),
        int(stat[21]) * os.sysconf("SC_PAGE_SIZE") / 2**20,
    )
    children = map(usage, Path(f"/proc/{pid}/task/{pid}/children").read_text().split())
    return tuple(map(sum, zip(own, *children, strict=True)))


def report(title, running):
    print(f"\n{title:<20}{'per CPU second':>16}{'per second':>16}{'p99 ms':>16}{'MB':>16}")
    for each in running:
        medians = (statistics.median(column) for column in zip(*each.rounds[1:], strict=True))
        print(f"{each.name:<20}" + "".join(f"{value:>16,.0f}" for value in medians), flush=True)


def post(url, body):
    request = urllib.request.Request(url, json.dumps(body).encode(), {"Content-Type": "application/json"})
    with DIRECT.open(request, timeout=120) as response:
        return json.load(response)


def wait_for(url):
    for _ in range(600):
        with suppress(OSError):
            return post(url, {"query": "{ __typename }"})
        time.sleep(0.1)
    sys.exit(f"Nothing answers at {url}")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


if __name__ == "__main__":
    main()

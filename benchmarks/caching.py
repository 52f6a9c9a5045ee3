"""Measures the entity cache in front of two Strawberry subgraphs, on loopback. See docs/guides/caching.md."""

import argparse
import asyncio
import itertools
import json
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import aiohttp
from caching_subgraphs import PAGE_SIZE, SCHEMAS

from plait.schemas.composition import SubgraphSource, compose

HERE = Path(__file__).resolve().parent
QUERY = "query($page: Int!) { products(page: $page) { id name price reviews { stars text } } }"
CACHED = {"subgraph_defaults": {"cache": {"enabled": True, "ttl": "1h"}}}
# More popular pages than connections, so that requests in flight differ and share no fetch.
POPULAR_PAGES, CONNECTIONS = 16, 8
# Each case has its gateway, and says how many of ten requests ask for a popular page.
CASES = {"Cache off": ("off", 0), "No hits": ("on", 0), "90% hits": ("on", 9)}
new_pages = itertools.count(POPULAR_PAGES)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--seconds", type=float, default=2, help="for each case in each round")
    parser.add_argument("--redis", metavar="URL", help="keep the entries there, not in memory")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        folder = Path(name)
        (folder / "supergraph.graphql").write_text(start_subgraphs(stack))
        cached = CACHED | ({"redis": {"url": options.redis}} if options.redis else {})
        urls = {"off": start_gateway(stack, folder, {}), "on": start_gateway(stack, folder, cached)}
        report(asyncio.run(measure(urls, options.rounds, options.seconds)))


def start_subgraphs(stack):
    sources = []
    for name, schema in SCHEMAS.items():
        uvicorn = [sys.executable, "-m", "uvicorn", f"caching_subgraphs:{name}", "--lifespan", "off"]
        url = start(stack, [*uvicorn, "--log-level", "error"], HERE)
        sources.append(SubgraphSource(name, url, schema.as_str()))
    return compose(sources)


def start_gateway(stack, folder, config):
    file = folder / f"{len(config)}.yaml"
    file.write_text(json.dumps(config | {"telemetry": {"log_level": "warning"}}))
    plait = Path(sys.executable).with_name("plait")
    return start(stack, [plait, "serve", "--supergraph", "supergraph.graphql", "--config", file], folder)


def start(stack, command, folder):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = listener.getsockname()[1]
    process = stack.enter_context(subprocess.Popen([*command, "--port", str(port)], cwd=folder))
    stack.callback(process.terminate)
    while process.poll() is None:
        with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
            return f"http://127.0.0.1:{port}/graphql"
        time.sleep(0.05)
    sys.exit(f"{command[0]} did not start.")


async def measure(urls, rounds, seconds):
    results = {case: [] for case in CASES}
    async with aiohttp.ClientSession() as session:
        for url, page in itertools.product(urls.values(), range(POPULAR_PAGES)):
            await ask(session, url, page)
        # Taking turns keeps the ratios fair when the machine's speed drifts.
        for _ in range(rounds):
            for case, (gateway, popular) in CASES.items():
                results[case].append(await load(session, urls[gateway], popular, seconds))
    return results


async def load(session, url, popular, seconds):
    """Returns the requests for each second, and their median time in milliseconds."""
    pages = (n % POPULAR_PAGES if n % 10 < popular else next(new_pages) for n in itertools.count())
    began, times = time.perf_counter(), []

    async def connection():
        while (start := time.perf_counter()) < began + seconds:
            await ask(session, url, next(pages))
            times.append(time.perf_counter() - start)

    await asyncio.gather(*(connection() for _ in range(CONNECTIONS)))
    return len(times) / (time.perf_counter() - began), 1000 * statistics.median(times)


async def ask(session, url, page):
    async with session.post(url, json={"query": QUERY, "variables": {"page": page}}) as response:
        body = await response.read()
    if b'"errors"' in body or b'"Review of %d"' % (page * PAGE_SIZE) not in body:
        raise RuntimeError(f"The answer for page {page} is wrong: {body[:300]!r}")


def report(results):
    print("| Case | Requests/s | Median time |\n|---|---|---|")
    for case, rounds in results.items():
        rate, milliseconds = map(statistics.median, zip(*rounds, strict=True))
        print(f"| {case} | {rate:,.0f} | {milliseconds:.1f} ms |")


if __name__ == "__main__":
    main()

"""How long one client's heavy operation holds another client up.

    python benchmarks/fairness.py [WORD ...]

Starts `plait serve` with its default limits on loopback, and sends each operation of `fairness_cases.py` once
(or those whose name holds a WORD) while a second client repeats a small query. That client and its subgraphs
have a process of their own, so all of its delay is the gateway's. Exits with status 1 if it waits longer
than the bound, which depends on the size of the heavy operation's answer.
"""

import asyncio
import json
import multiprocessing
import re
import socket
import subprocess
import sys
import tempfile
from contextlib import asynccontextmanager, contextmanager, suppress
from pathlib import Path
from time import perf_counter

import aiohttp
from aiohttp import web
from fairness_cases import BYSTANDER, SUBGRAPHS, large_answers, large_requests, reply_to

from plait.schemas.composition import SubgraphSource, compose

SMALL_ANSWER = 2_000_000
BOUND_IF_SMALL, BOUND = 0.15, 1.0
HEADERS = {
    "content-type": "application/json",
    "accept": "multipart/mixed;deferSpec=20220824, application/graphql-response+json",
}


@asynccontextmanager
async def subgraphs(listener, reply_to):
    async def answer(request):
        reply = reply_to(await request.read())
        return web.Response(body=reply, status=200 if reply else 500, content_type="application/json")

    app = web.Application(client_max_size=2**27)
    app.router.add_post("/", answer)
    runner = web.AppRunner(app, access_log=None)
    await runner.setup()
    await web.SockSite(runner, listener).start()
    try:
        yield
    finally:
        await runner.cleanup()


@contextmanager
def gateway(listener, bystander_listener):
    sources = [SubgraphSource(name, url_of(listener), sdl) for name, sdl in SUBGRAPHS.items()]
    sources += (SubgraphSource(name, url_of(bystander_listener), sdl) for name, sdl in BYSTANDER.items())
    with tempfile.TemporaryDirectory() as folder:
        with socket.create_server(("127.0.0.1", 0)) as free:
            url, port = f"{url_of(free)}graphql", str(free.getsockname()[1])
        path = Path(folder, "supergraph.graphql")
        path.write_text(compose(sources))
        command = [Path(sys.executable).with_name("plait"), "serve", "--supergraph", path, "--port", port]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
            try:
                yield url
            finally:
                process.terminate()


def url_of(listener):
    return f"http://127.0.0.1:{listener.getsockname()[1]}/"


async def stand_by(url, listener, pipe):
    """Repeats a small query, and answers each message with the longest wait since the last."""
    reply = b'{"data":{"shop":{"id":"1"},"_entities":[{"open":true}]}}'
    async with subgraphs(listener, lambda _: reply), aiohttp.ClientSession() as session:
        longest = 0
        while True:
            start = perf_counter()
            with suppress(aiohttp.ClientConnectorError):  # the gateway is still starting
                async with session.post(url, json={"query": "{ shop { open } }"}) as response:
                    assert await response.json() == {"data": {"shop": {"open": True}}}
                longest = max(longest, perf_counter() - start)
                if pipe.poll() and pipe.recv():
                    pipe.send(longest)
                    longest = 0
            await asyncio.sleep(0.002)


def run_bystander(*arguments):
    asyncio.run(stand_by(*arguments))


@contextmanager
def bystander(url, listener):
    """Gives an async function for the second client's longest wait since the last call."""
    ours, theirs = multiprocessing.Pipe()
    process = multiprocessing.get_context("spawn").Process(target=run_bystander, args=(url, listener, theirs))
    process.start()
    theirs.close()

    async def longest_wait():
        await asyncio.sleep(0.1)  # freeing an answer counts too
        ours.send(True)
        return await asyncio.to_thread(ours.recv)

    try:
        yield longest_wait
    finally:
        process.terminate()
        process.join()


def body_of(operation):
    query, variables = (operation, None) if isinstance(operation, str) else operation
    parameters = {"query": query, "variables": variables, "operationName": "Q0" * ("Q0" in query)}
    return json.dumps(parameters, separators=(",", ":"))


async def send(session, url, body):
    """Returns the size of the answer, and the code of its first error."""
    async with session.post(url, data=body, headers=HEADERS) as response:
        content = await response.read()
    code = re.search(rb'"code":"(\w+)"', content)
    return len(content), code[1].decode() if code else ""


async def main(words):
    failures = 0
    listener, other = socket.create_server(("127.0.0.1", 0)), socket.create_server(("127.0.0.1", 0))
    async with aiohttp.ClientSession() as session, subgraphs(listener, reply_to):
        with gateway(listener, other) as url, bystander(url, other) as longest_wait:
            await longest_wait()
            print(f"{'operation':42} {'longest wait':>12} {'own time':>10}    answer  first error")
            for name, operation in {**large_requests(), **large_answers()}.items():
                if not words or any(word in name for word in words):
                    body, start = body_of(operation), perf_counter()
                    size, code = await send(session, url, body)
                    own, wait = perf_counter() - start, await longest_wait()
                    # An answer that is stopped at the size limit has been large, although it is not sent.
                    is_small = size < SMALL_ANSWER and code != "MAX_RESPONSE_SIZE_LIMIT"
                    is_late = wait > (BOUND_IF_SMALL if is_small else BOUND)
                    times = f"{wait * 1000:9.0f} ms {own * 1000:7.0f} ms"
                    print(
                        f"{name:42} {times}  {size / 1e6:5.1f} MB  {code}{'  TOO LONG' * is_late}", flush=True
                    )
                    failures += is_late
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(asyncio.run(main(sys.argv[1:])))

"""How long one client's heavy operation holds another client up.

    python benchmarks/fairness.py [WORD ...]

Starts `plait serve` with its default limits on loopback, and sends each operation below once (or those whose
name holds a WORD) while a second client repeats a small query. The subgraphs give one canned reply, so all
of the delay is the gateway's. Exits with status 1 if that client ever waits longer than `BOUND`.
"""

import asyncio
import json
import socket
import subprocess
import sys
import tempfile
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from time import perf_counter

import aiohttp
from aiohttp import web
from graphql import get_introspection_query

from schemas.composition import SubgraphSource, compose

BOUND = 0.15

SUBGRAPHS = {
    "users": """
        scalar JSON
        input Filter { name: String ids: [Int] and: [Filter] }
        type Query { me: User find(filter: Filter, json: JSON, text: String, ids: [ID], at: [Float]): User }
        type User @key(fields: "id") { id: ID! name: String friend: User }
    """,
    "posts": 'type User @key(fields: "id") { id: ID! posts: Int fan: User }',
}
REPLY = b'{"data":{"me":{"id":"1","name":"A","friend":null},"find":null,"_entities":[{"posts":1}]}}'


def times(count, template, between=" "):
    return between.join(template.replace("#", str(index)) for index in range(count))


def doubling(levels, body):
    fragments = (f"fragment F{n} on User {{ {body.replace('#', f'...F{n + 1}')} }}" for n in range(levels))
    return f"{{ me {{ ...F0 }} }} {' '.join(fragments)} fragment F{levels} on User {{ name }}"


def with_variable(argument, type_, value):
    return f"query($v: {type_}) {{ find({argument}: $v) {{ id }} }}", {"v": value}


def operations():
    """Each is a document, or a document and its variables."""
    introspection = get_introspection_query()
    schema = introspection[introspection.index("__schema") : introspection.index("fragment")].rstrip()[:-1]
    fragments = introspection[introspection.index("fragment") :]
    return {
        "fragments that double, 30 levels": doubling(30, "# #"),
        "fragments that double, 14 levels": doubling(14, "# #"),
        "fragments that double under aliases": doubling(12, "a: friend { # } b: friend { # }"),
        "fragments that double across subgraphs": doubling(12, "a: friend { # } b: fan { # }"),
        "fragments that double, short": doubling(7, "a: friend { # } b: fan { # }"),
        "fragments that double a long alias": doubling(12, "a: friend { # } b: fan { # }").replace(
            "{ name }", f"{{ {'x' * 1_000_000}: name }}"
        ),
        "a field 14,000 times": f"{{ me {{ {times(14_000, 'id')} }} }}",
        "a field 650 times": f"{{ me {{ {times(650, 'id')} }} }}",
        "a selection 3,500 times": f"{{ {times(3_500, 'me { id }')} }}",
        "a selection 3,500 times, a name reused": f"{{ {times(3_500, 'me { id }')} find {{ id: name }} }}",
        "a selection 3,500 times, a conflict": f"{{ {times(3_500, 'me { id }')} me {{ id: name }} }}",
        "4,900 aliases": f"{{ me {{ {times(4_900, 'a#: name')} }} }}",
        "2,400 aliases across subgraphs": f"{{ {times(2_400, 'a#: me { posts }')} }}",
        "120 aliases across subgraphs": f"{{ {times(120, 'a#:me{posts}')} }}",
        "64 levels": f"{{ me {{ {'friend { fan { ' * 31} id {'} }' * 31} }} }}",
        "7,000 levels": "{ me " * 7_000,
        "a chain of 1,500 fragments": doubling(1_500, "#"),
        "1,800 operations": times(1_800, "query Q# { me { id } }"),
        "1,500 fragments": (
            f"{{ me {{ {times(1_500, '...F#')} }} }} {times(1_500, 'fragment F# on User { id }')}"
        ),
        "2,400 variables": (
            f"query({times(2_400, '$v#: ID')}) {{ find(ids: [{times(2_400, '$v#')}]) {{ id }} }}"
        ),
        "1,800 directives": f"{{ me {{ {times(1_800, 'id @skip(if: false)')} }} }}",
        "a list of 14,000 literals": f"{{ find(ids: [{times(14_000, '1')}]) {{ id }} }}",
        "a list of 980 literals": f"{{ find(ids: [{times(980, '1')}]) {{ id }} }}",
        "a string of 1.9 MB": f'{{ find(text: "{"x" * 1_900_000}") {{ id }} }}',
        "a block string of 600,000 lines": '{ find(text: """' + "x\n" * 600_000 + '""") { id } }',
        "a comment of 1.9 MB": f"#{'x' * 1_900_000}\n{{ me {{ id }} }}",
        "errors after 900,000 lines": "\n" * 900_000 + f"{{ {times(30, 'nope#')} }}",
        "an integer literal of 1.9 MB": f"{{ find(filter: {{ ids: {'9' * 1_900_000} }}) {{ id }} }}",
        "a million tokens": "{" + "a " * 990_000 + "}",
        "2 MB of valid integers": with_variable("filter", "Filter", {"ids": [1] * 990_000}),
        "2 MB of valid objects": with_variable("filter", "Filter", {"and": [{}] * 660_000}),
        "2 MB of integers, the last invalid": with_variable(
            "filter", "Filter", {"ids": [1] * 990_000 + [""]}
        ),
        "2 MB of invalid strings": with_variable("filter", "Filter", {"ids": [""] * 660_000}),
        "2 MB of lists in a custom scalar": with_variable("json", "JSON", [[]] * 660_000),
        "2 MB of huge integers": with_variable("ids", "[ID]", [10**4_000] * 490),
        "2 MB of floats and a huge integer": with_variable("at", "[Float]", [0.5] * 490_000 + [10**30]),
        "introspection under 50 aliases": f"{{ {times(50, 'a#: ' + schema)} }} {fragments}",
        "1,500 different introspections": f"{{ {times(1_500, 'a#: __schema { b#: description }')} }}",
        "introspection that multiplies": (
            f"{{ __schema {{ {times(130, 'a#: types { fields { ...F } }')} }} }}"
            f"fragment F on __Field {{ {times(130, 'b#: name')} }}"
        ),
    }


@asynccontextmanager
async def gateway(session):
    async def subgraph(request):
        await request.read()
        return web.Response(body=REPLY, content_type="application/json")

    app = web.Application(client_max_size=2**26)
    app.router.add_post("/", subgraph)
    runner = web.AppRunner(app, access_log=None)
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", 0).start()
    with tempfile.TemporaryDirectory() as folder, socket.create_server(("127.0.0.1", 0)) as free:
        port, path = free.getsockname()[1], Path(folder, "supergraph.graphql")
        free.close()
        subgraph_url = f"http://127.0.0.1:{runner.addresses[0][1]}/"
        path.write_text(compose([SubgraphSource(name, subgraph_url, sdl) for name, sdl in SUBGRAPHS.items()]))
        command = [
            Path(sys.executable).with_name("plait"),
            "serve",
            "--supergraph",
            path,
            "--port",
            str(port),
        ]
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
        try:
            url = f"http://127.0.0.1:{port}/graphql"
            await until_up(session, url)
            yield url
        finally:
            process.terminate()
            await asyncio.to_thread(process.wait)
            await runner.cleanup()


async def until_up(session, url):
    async with asyncio.timeout(30):
        while True:
            with suppress(aiohttp.ClientConnectionError):
                return await small_query(session, url)
            await asyncio.sleep(0.1)


async def small_query(session, url):
    start = perf_counter()
    async with session.post(url, json={"query": "{ me { name posts } }"}) as response:
        assert await response.json() == {"data": {"me": {"name": "A", "posts": 1}}}
    return perf_counter() - start


async def measure(session, url, operation):
    """The small query's longest wait, the operation's own time, and what became of it."""
    query, variables = (operation, None) if isinstance(operation, str) else operation
    body = json.dumps(
        {"query": query, "variables": variables, "operationName": "Q0" * ("Q0" in query)},
        separators=(",", ":"),
    )

    async def send():
        async with session.post(url, data=body, headers={"content-type": "application/json"}) as response:
            content = await response.read()
            return "answered" if response.ok else json.loads(content)["errors"][0]["extensions"]["code"]

    start, heavy, waits = perf_counter(), asyncio.create_task(send()), []
    while not heavy.done():
        waits.append(await small_query(session, url))
        await asyncio.sleep(0.002)
    return max(waits), perf_counter() - start, heavy.result()


async def main(words):
    worst = 0
    async with aiohttp.ClientSession() as session, gateway(session) as url:
        print(f"{'operation':42} {'longest wait':>12} {'own time':>10}  outcome")
        for name, operation in operations().items():
            if not words or any(word in name for word in words):
                wait, own, outcome = await measure(session, url, operation)
                print(f"{name:42} {wait * 1000:9.0f} ms {own * 1000:7.0f} ms  {outcome}", flush=True)
                worst = max(worst, wait)
    return int(worst > BOUND)


if __name__ == "__main__":
    sys.exit(asyncio.run(main(sys.argv[1:])))

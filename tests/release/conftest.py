"""These tests hold what release 0.1.0 documented, so they use nothing else of Plait's.

`stored/` has files as that release read and wrote them. Never edit or compose them again.
"""

import asyncio
import json
import shutil
import sys
from contextlib import AsyncExitStack
from pathlib import Path

import aiohttp
import pytest
from aiohttp import web
from graphql import build_schema, graphql_sync

STORED = Path(__file__).with_name("stored")
PLAIT = Path(sys.executable).with_name("plait")
BOOKS = (STORED / "books.graphql").read_text()
FEDERATION = """
    scalar _Any  union _Entity = Book  type _Service {{ sdl: String }}
    extend type {} {{ _service: _Service  _entities(representations: [_Any!]!): [_Entity]! }}
"""
SCHEMAS = {
    "books": BOOKS + FEDERATION.format("Library"),
    "reviews": "type Query  type Book { id: ID!  stars: Int }" + FEDERATION.format("Query"),
}
ROOT = {
    "name": "City",
    "shelf": [
        {"__typename": "Library", "name": "Annex"},
        {"__typename": "Book", "id": "1", "title": "Emma", "cost": 7},
    ],
    "_service": {"sdl": BOOKS},
    "_entities": lambda _, representations: [{**each, "stars": 5} for each in representations],
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """The working directory is a copy of the stored files."""
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def supergraph():
    return (STORED / "supergraph.graphql").read_text()


@pytest.fixture
def answer():
    """A function that answers as the named subgraph does."""

    def answer(subgraph, query, variables):
        schema = build_schema(SCHEMAS[subgraph], assume_valid=True)
        return graphql_sync(schema, query, ROOT, variable_values=variables).formatted

    return answer


@pytest.fixture
def in_process(answer):
    async def subgraph(request):
        return answer(request.subgraph, request.query, request.variables)

    return dict.fromkeys(SCHEMAS, subgraph)


@pytest.fixture
async def stack():
    async with AsyncExitStack() as stack:
        yield stack


@pytest.fixture
def listen(stack):
    """A function that serves an application, and returns its URL."""

    async def listen(app):
        runner = web.AppRunner(app)
        await runner.setup()
        stack.push_async_callback(runner.cleanup)
        await web.TCPSite(runner, "127.0.0.1", 0).start()
        return f"http://127.0.0.1:{runner.addresses[0][1]}"

    return listen


@pytest.fixture
async def subgraph_headers(listen, answer, monkeypatch):
    """Runs the subgraphs where the stored files look for them, and lists the headers of their requests."""
    received = []

    async def handle(http):
        received.append(http.headers)
        body = await http.json()
        return web.json_response(answer(http.match_info["name"], body["query"], body.get("variables")))

    app = web.Application()
    app.router.add_post("/{name}", handle)
    url = await listen(app)
    for name in SCHEMAS:
        monkeypatch.setenv(f"{name.upper()}_URL", f"{url}/{name}")
    return received


@pytest.fixture
def plait():
    """A function that runs the command to its end, and returns its exit status and its output."""

    async def plait(*arguments, stdin=""):
        pipe = asyncio.subprocess.PIPE
        process = await asyncio.create_subprocess_exec(PLAIT, *arguments, stdin=pipe, stdout=pipe)
        output, _ = await process.communicate(stdin.encode())
        return process.returncode, output.decode()

    return plait


@pytest.fixture
def serve(stack, subgraph_headers):
    """A function that starts `plait serve` with the stored config, and returns a client for it."""

    async def stop(process):
        if process.returncode is None:
            process.terminate()
        await process.communicate()
        assert process.returncode == 0

    async def serve(*arguments):
        command = ["serve", "--config", "plait.yaml", "--host", "127.0.0.1", "--port", "0", *arguments]
        process = await asyncio.create_subprocess_exec(PLAIT, *command, stderr=asyncio.subprocess.PIPE)
        stack.push_async_callback(stop, process)
        log = []
        async with asyncio.timeout(60):
            async for line in process.stderr:
                log.append(line)
                if b"/graphql" in line and (entry := json.loads(line))["level"] == "info":
                    url = next(word for word in entry["message"].split() if word.startswith("http"))
                    return await stack.enter_async_context(aiohttp.ClientSession(url.removesuffix("graphql")))
        pytest.fail(f"It did not start: {log}")

    return serve

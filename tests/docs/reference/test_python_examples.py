"""The examples of docs/reference/python.md run as they are written."""

import asyncio
import sys
from functools import partial
from types import SimpleNamespace

import pytest
import strawberry
from aiohttp import web

from plait import Request
from plait.gateway.demo.shop import shop
from support.asgi import serve_asgi
from support.guides import Section
from support.manual import ROOT

section = partial(Section, ROOT / "docs/reference/python.md")
CUP = {"query": '{ product(sku: "cup") { name } }'}


@pytest.fixture
async def graph(servers):
    return await servers.subgraphs(shop())


async def test_the_opening_example(graph, tmp_path, monkeypatch, capsys):
    (tmp_path / "supergraph.graphql").write_text(graph.supergraph)
    monkeypatch.chdir(tmp_path)

    await asyncio.to_thread(section().define)

    assert capsys.readouterr().out == "{'data': {'product': {'name': 'Cup', 'inStock': True}}}\n"


@strawberry.type(name="Query")
class Books:
    @strawberry.field
    def reader(self, info: strawberry.Info) -> str:
        return info.context.get("claims", {}).get("sub", "nobody")


@strawberry.type(name="Query")
class Reviews:
    @strawberry.field
    def stars(self) -> int:
        return 5


async def test_a_graph_from_schemas(graph, monkeypatch):
    books, reviews = (SimpleNamespace(schema=strawberry.Schema(each)) for each in (Books, Reviews))
    monkeypatch.setitem(sys.modules, "myapp", SimpleNamespace(books=books, reviews=reviews))
    composing, with_context = section("From schemas to a graph").blocks(
        "python", {"http://localhost:4003/graphql": graph.subgraph_urls["accounts"]}
    )
    names = {}

    await asyncio.to_thread(exec, composing, names)
    async with names["gateway"] as gateway:
        response = await gateway.execute("{ reader stars me { name } }")
    assert response.body == {"data": {"reader": "nobody", "stars": 5, "me": {"name": "Customer One"}}}

    exec(with_context, names)
    async with names["gateway"] as gateway:
        response = await gateway.execute(Request("{ reader }", claims={"sub": "ann"}))
    assert response.body == {"data": {"reader": "ann"}}


async def assert_serves_both_transports(session, url):
    async with session.post(url, json=CUP) as response:
        assert await response.json() == {"data": {"product": {"name": "Cup"}}}
    async with session.ws_connect(url, protocols=["graphql-transport-ws"]) as socket:
        await socket.send_json({"type": "connection_init"})
        assert (await socket.receive_json())["type"] == "connection_ack"


async def test_fastapi(servers, graph):
    names = section("ASGI: FastAPI, Starlette and Django").define(supergraph=graph.supergraph)
    servers.stack.push_async_callback(names["gateway"].close)

    await assert_serves_both_transports(graph.session, f"{await serve_asgi(servers, names['app'])}/graphql")


async def test_aiohttp(servers, graph, tmp_path, monkeypatch):
    (tmp_path / "plait.yaml").write_text("introspection: false")
    monkeypatch.chdir(tmp_path)
    # The real `run_app` would listen on every address and never return.
    monkeypatch.setattr(web, "run_app", web.AppRunner)

    app = section("Mounting in aiohttp").define(supergraph=graph.supergraph)["app"]

    await assert_serves_both_transports(graph.session, f"{await servers.serve(app)}/graphql")


async def test_synchronous_code(graph):
    names = section("WSGI, scripts and task queues").define(supergraph=graph.supergraph)

    assert await asyncio.to_thread(names["product_name"], "cup") == "Cup"
    await names["gateway"].close()


def test_composing_and_planning(capsys):
    section("Composing and planning").define()

    assert capsys.readouterr().out == "['books']\n"

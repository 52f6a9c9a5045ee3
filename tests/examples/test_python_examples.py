import asyncio
import runpy
import socket
import sys
from pathlib import Path

import uvicorn

from plait import Config
from support.access import HELLO, greeter, outcome, send
from support.servers import subgraph
from support.waiting import until

EXAMPLES = Path(__file__).parents[2] / "examples"


async def test_api_key(servers, monkeypatch):
    monkeypatch.chdir(EXAMPLES / "api_key")
    monkeypatch.setattr(sys, "path", sys.path.copy())
    monkeypatch.setenv("READER_KEY", "r-123")
    monkeypatch.setenv("ADMIN_KEY", "a-456")
    sdl = 'type Query { hello: String  draft: String @requiresScopes(scopes: [["write"]]) }'
    graph = await servers.graph(
        {"a": subgraph(sdl, {"hello": "world", "draft": "soon"})}, Config.load("plait.yaml")
    )

    for headers in ({}, {"x-api-key": "r-124"}):
        assert outcome(await send(graph, headers=headers)) == (401, "UNAUTHENTICATED")
    for key, draft in [("r-123", None), ("a-456", "soon")]:
        answer = await graph.post("{ hello draft }", headers={"x-api-key": key})
        assert answer["data"] == {"hello": "world", "draft": draft}
    assert [each.headers["x-caller"] for each in graph.received] == ["reader", "admin"]


async def test_strawberry_in_process(servers):
    sdl = 'type Query { products: [Product] } type Product @key(fields: "id") { id: ID!  name: String }'
    products = [{"id": "1", "name": "Table"}, {"id": "2", "name": "Chair"}]
    graph = await servers.subgraphs({"products": subgraph(sdl, {"products": products})})
    create_app = runpy.run_path(EXAMPLES / "in_process" / "app.py")["create_app"]
    graph.url = f"{await servers.serve(await create_app(graph.subgraph_urls['products']))}/graphql"

    assert await graph.post("{ reviewCount products { name reviews } }") == {
        "data": {
            "reviewCount": 2,
            "products": [
                {"name": "Table", "reviews": ["Sturdy.", "Wobbles a little."]},
                {"name": "Chair", "reviews": []},
            ],
        }
    }


async def test_fastapi_route(servers, tmp_path, monkeypatch):
    graph = await servers.subgraphs(greeter())
    (path := tmp_path / "supergraph.graphql").write_text(graph.supergraph)
    monkeypatch.setenv("SUPERGRAPH", str(path))
    app = runpy.run_path(EXAMPLES / "fastapi_route" / "app.py")["app"]
    server = uvicorn.Server(uvicorn.Config(app, log_config=None, ws="none"))

    async def has_started():
        return server.started

    with socket.create_server(("127.0.0.1", 0)) as listener:
        graph.url = f"http://127.0.0.1:{listener.getsockname()[1]}/graphql"
        serving = asyncio.create_task(server.serve([listener]))
        try:
            await until(has_started)
            assert await graph.post("{ hello }") == HELLO
            assert outcome(await send(graph, "{ nope }")) == (400, "GRAPHQL_VALIDATION_FAILED")
            assert outcome(await send(graph, 7)) == (400, "BAD_REQUEST")
            assert (await send(graph, headers={"content-type": "text/plain"})).status == 415
        finally:
            server.should_exit = True
            await serving

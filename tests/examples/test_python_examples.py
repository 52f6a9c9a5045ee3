import asyncio
import runpy
import socket
import subprocess
import sys
from pathlib import Path

from plait import Config
from support.access import HELLO, greeter, outcome, send
from support.running import environment
from support.servers import subgraph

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
    app = await asyncio.to_thread(create_app, graph.subgraph_urls["products"])
    graph.url = f"{await servers.serve(app)}/graphql"

    assert await graph.post("{ reviewCount products { name reviews } }") == {
        "data": {
            "reviewCount": 2,
            "products": [
                {"name": "Table", "reviews": ["Sturdy.", "Wobbles a little."]},
                {"name": "Chair", "reviews": []},
            ],
        }
    }


async def test_django_under_gunicorn(servers, tmp_path):
    graph = await servers.subgraphs(greeter())
    (path := tmp_path / "supergraph.graphql").write_text(graph.supergraph)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        graph.url = f"http://127.0.0.1:{listener.getsockname()[1]}/graphql"
        server = await asyncio.create_subprocess_exec(
            *(sys.executable, "-m", "gunicorn", "--preload", "--workers=2", "--threads=4"),
            *("--no-control-socket", f"--bind=fd://{listener.fileno()}", "app:application"),
            cwd=EXAMPLES / "django_wsgi",
            env=environment(SUPERGRAPH=str(path)),
            pass_fds=[listener.fileno()],
            stderr=subprocess.PIPE,
        )
    try:
        assert await asyncio.gather(*(graph.post("{ hello }") for _ in range(12))) == [HELLO] * 12
        assert outcome(await send(graph, "{ nope }")) == (400, "GRAPHQL_VALIDATION_FAILED")
        assert outcome(await send(graph, 7)) == (400, "BAD_REQUEST")
        assert (await send(graph, headers={"content-type": "text/plain"})).status == 415
    finally:
        await graph.session.close()
        server.terminate()
        _, log = await server.communicate()
    assert server.returncode == 0
    assert b"Traceback" not in log and b"SIGKILL" not in log


def test_two_schemas_under_pytest():
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider"]
    result = subprocess.run(command, cwd=EXAMPLES / "pytest_graph", capture_output=True, text=True)
    assert "2 passed" in result.stdout and result.returncode == 0

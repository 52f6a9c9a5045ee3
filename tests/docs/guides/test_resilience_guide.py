"""The examples of docs/guides/resilience.md do what the page says."""

import shutil
import tempfile

from aiohttp import web

from support.access import send
from support.guides import Section
from support.network import Proxy, mutual_tls
from support.servers import subgraph

PAGE = "resilience.md"
ANSWER = {"data": {"n": 1}}


def counter():
    return subgraph("type Query { n: Int }", {"n": 1})


def counter_app():
    app = web.Application()
    app.router.add_post("/graphql", counter().handle)
    return app


async def test_a_502_gives_the_response_that_is_shown(servers):
    async def bad_gateway(_):
        return web.Response(status=502)

    books = 'type Query { books: [Book] } type Book @key(fields: "id") { id: ID! title: String }'
    graph = await servers.subgraphs(
        {
            "books": subgraph(books, {"books": [{"id": "1", "title": "One"}]}),
            "stock": subgraph('type Book @key(fields: "id") { id: ID! copies: Int }'),
        }
    )
    graph.overrides["stock"], opening = bad_gateway, Section(PAGE)
    config = opening.config({"https://stock.internal/graphql": graph.subgraph_urls["stock"]})
    await servers.gateway(graph, config)

    response = await send(graph, opening.query())

    assert (response.status, response.body) == (200, opening.json())
    assert graph.asked == ["books", "stock"]


async def test_warnings_and_a_401_reach_the_client(servers):
    async def refuse(_):
        body = {"errors": [{"message": "Sign in."}], "extensions": {"warnings": ["Old."], "trace": 1}}
        return web.json_response(body, status=401, headers={"www-authenticate": "Bearer"})

    graph = await servers.graph({"accounts": counter()}, Section(PAGE, "Extensions and statuses").config())
    graph.overrides["accounts"] = refuse

    response = await send(graph, "{ n }")

    assert (response.status, response.headers["www-authenticate"]) == (401, "Bearer")
    assert response.body["extensions"] == {"warnings": ["Old."]}


async def test_a_subgraph_is_reached_by_mutual_tls_through_a_proxy(servers, tmp_path):
    (context, files), proxy = mutual_tls(tmp_path), await Proxy.start(servers)
    for name in ("gateway.pem", "gateway.key"):
        shutil.copy(files["cert_file"], tmp_path / name)
    section = Section(PAGE, "TLS and proxies")
    config = section.config({"/etc/plait": tmp_path, "http://proxy.internal:3128": proxy.url})
    config["subgraphs"]["partner"]["url"] = f"{await servers.serve(counter_app(), context)}/graphql"
    graph = await servers.graph({"partner": counter()}, config)

    assert await graph.post("{ n }") == ANSWER
    assert proxy.methods == ["CONNECT"]


async def test_a_subgraph_is_reached_through_a_unix_socket(servers):
    # The path of a socket must be short, and pytest's folders are not.
    folder = servers.stack.enter_context(tempfile.TemporaryDirectory())
    runner = web.AppRunner(counter_app())
    await runner.setup()
    servers.stack.push_async_callback(runner.cleanup)
    await web.UnixSite(runner, f"{folder}/books.sock").start()
    graph = await servers.graph({"books": counter()}, Section(PAGE, "Unix sockets").config({"/run": folder}))

    assert await graph.post("{ n }") == ANSWER
    assert graph.asked == []

"""Servers without federation, and graphs that are composed from a `supergraph.yaml`."""

import yaml
from aiohttp import web
from graphql import build_schema, graphql

from plait.gateway.compose.composing import compose_subgraphs
from plait.gateway.compose.subgraph_sources import load_subgraphs
from support.servers import Received, RunningGraph


class PlainServer:
    """A server with no `_service` and no `_entities`, whose `root` holds values and resolvers."""

    def __init__(self, sdl, root=None):
        self.schema, self.root = build_schema(sdl), root

    async def handle(self, http):
        body = await http.json()
        result = await graphql(self.schema, body["query"], self.root, variable_values=body.get("variables"))
        return web.json_response(result.formatted, status=400 if result.data is None else 200)


async def serve_all(servers, subgraphs):
    graph = RunningGraph()

    async def handle(http):
        name = http.match_info["name"]
        graph.received.append(
            Received(name, await http.json() if http.method == "POST" else None, http.headers)
        )
        return await graph.overrides.get(name, subgraphs[name].handle)(http)

    app = web.Application()
    app.router.add_route("*", "/{name}", handle)
    base = await servers.serve(app)
    graph.subgraph_urls = {name: f"{base}/{name}" for name in subgraphs}
    return graph


async def configured(servers, folder, subgraphs, overlays=None, **keys):
    """Serves and composes the subgraphs, with no gateway yet. `keys` go to the top of the config."""
    graph = await serve_all(servers, subgraphs)
    entries = {name: {"schema": {"subgraph_url": url}} for name, url in graph.subgraph_urls.items()}
    for name, overlay in (overlays or {}).items():
        (folder / f"{name}.graphql").write_text(overlay)
        entries[name]["overlay"] = f"{name}.graphql"
    (folder / "supergraph.yaml").write_text(yaml.safe_dump({"subgraphs": entries, **keys}))
    graph.supergraph = compose_subgraphs(await load_subgraphs(folder / "supergraph.yaml"))
    graph.received.clear()
    return graph

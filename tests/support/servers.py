"""Real servers on loopback: subgraphs that keep a log, and a gateway in front of them."""

import json
from contextlib import AsyncExitStack
from dataclasses import dataclass, field

import aiohttp
from aiohttp import web

from plait import Config, Gateway
from plait.gateway.demo.subgraph_server import DemoSubgraph
from support.graphs import compose_sdl, with_link


def subgraph(sdl, root=None, entities=None):
    """Makes a subgraph that may use every federation directive. `DemoSubgraph` explains the arguments."""
    return DemoSubgraph(with_link(sdl), root or {}, entities)


@dataclass
class Received:
    subgraph: str
    body: dict
    headers: object


@dataclass
class RunningGraph:
    """Put an aiohttp handler into `overrides` under a subgraph's name to answer in its stead."""

    supergraph: str = ""
    url: str = ""
    gateway: Gateway = None
    session: aiohttp.ClientSession = None
    subgraph_urls: dict = field(default_factory=dict)
    received: list = field(default_factory=list)
    overrides: dict = field(default_factory=dict)

    @property
    def asked(self):
        return [each.subgraph for each in self.received]

    async def post(self, query, variables=None, headers=None, **parameters):
        body = {"query": query, "variables": variables, **parameters}
        async with self.session.post(self.url, json=body, headers=headers) as response:
            return await response.json()


class Servers:
    """Whatever it starts is stopped when it closes. Tests get one as the `servers` fixture."""

    def __init__(self):
        self.stack = AsyncExitStack()

    async def serve(self, app, ssl_context=None):
        """Returns the application's base URL."""
        runner = web.AppRunner(app, access_log=None, handler_cancellation=True, shutdown_timeout=0.1)
        await runner.setup()
        self.stack.push_async_callback(runner.cleanup)
        await web.TCPSite(runner, "127.0.0.1", 0, ssl_context=ssl_context).start()
        return f"{'https' if ssl_context else 'http'}://127.0.0.1:{runner.addresses[0][1]}"

    async def subgraphs(self, subgraphs):
        """Serve `DemoSubgraph`s by name and compose them, with no gateway yet."""
        graph = RunningGraph()

        async def handle(http):
            name = http.match_info["name"]
            body = json.loads(await http.read()) if http.method == "POST" else None
            graph.received.append(Received(name, body, http.headers))
            return await graph.overrides.get(name, subgraphs[name].handle)(http)

        app = web.Application(client_max_size=2**26)
        app.router.add_route("*", "/{name}", handle)
        base = await self.serve(app)
        graph.subgraph_urls = {name: f"{base}/{name}" for name in subgraphs}
        graph.supergraph = compose_sdl(
            {name: each.sdl for name, each in subgraphs.items()}, graph.subgraph_urls
        )
        graph.session = await self.stack.enter_async_context(aiohttp.ClientSession())
        return graph

    async def graph(self, subgraphs, /, config=None, **options):
        """Serve `DemoSubgraph`s with a gateway in front. `config` is a dict; `options` go to `Gateway`."""
        return await self.gateway(await self.subgraphs(subgraphs), config, **options)

    async def gateway(self, graph, config=None, **options):
        graph.gateway = Gateway(graph.supergraph, Config.model_validate(config or {}), **options)
        app = web.Application()
        graph.gateway.mount(app)
        graph.url = f"{await self.serve(app)}/graphql"
        graph.session = await self.stack.enter_async_context(aiohttp.ClientSession())
        return graph

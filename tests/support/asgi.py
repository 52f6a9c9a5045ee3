"""Serves a gateway's ASGI application with real uvicorn, for the tests that must hold on both servers."""

import asyncio
import socket

import aiohttp
import uvicorn

from plait import Config, Gateway
from support.servers import Servers


class UvicornServers(Servers):
    """Subgraphs still run on aiohttp. `host` may put an application around the gateway's."""

    def host(self, app):
        return app

    async def gateway(self, graph, config=None, **options):
        graph.gateway = Gateway(graph.supergraph, Config.model_validate(config or {}), **options)
        self.stack.push_async_callback(graph.gateway.close)
        graph.url = f"{await serve_asgi(self, self.host(graph.gateway.asgi_app()))}/graphql"
        graph.session = await self.stack.enter_async_context(aiohttp.ClientSession())
        return graph


async def serve_asgi(servers, app, **options):
    """Returns the base URL. `Server.serve` is not used, since it takes over signals and is slow to stop."""
    config = uvicorn.Config(app, interface="asgi3", log_config=None, access_log=False, **options)
    config.load()
    server = uvicorn.Server(config)
    server.lifespan = config.lifespan_class(config)
    listener = servers.stack.enter_context(socket.create_server(("127.0.0.1", 0)))
    await server.startup([listener])
    servers.stack.push_async_callback(_stop, server)
    return f"http://127.0.0.1:{listener.getsockname()[1]}"


async def _stop(server):
    server.servers[0].close()
    for connection in list(server.server_state.connections):
        connection.transport.abort()
    async with asyncio.timeout(20):
        await asyncio.gather(*server.server_state.tasks)
        await server.lifespan.shutdown()

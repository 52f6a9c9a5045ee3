"""This module is one process's HTTP server: a gateway, the routes for operators, and a graceful shutdown."""

from __future__ import annotations

import asyncio
import gc
import socket
import weakref
from collections.abc import Sequence
from contextlib import suppress
from functools import partial

from aiohttp import web

from plait.gateway.aiohttp_compat import Runner, close_after, is_reading_body
from plait.gateway.config import Config
from plait.gateway.gateway import Gateway
from plait.gateway.http.aiohttp_adapter import as_web_response, handler_of
from plait.gateway.http.landing_page import root_page
from plait.gateway.messages import new_request_id
from plait.gateway.server import sockets
from plait.gateway.server.client_connection import ClientConnection, GraphQLRoute
from plait.gateway.server.gc_tuning import collect_all, collector_paused, free_when_unused
from plait.gateway.server.tls import server_context
from plait.gateway.telemetry.extras import load_metrics
from plait.schemas import Supergraph, SupergraphError

# A busy keep-alive connection gets this long to be told that it is closing, so that no request is cut.
_CLOSE_NOTICE_SECONDS = 0.2
# The last spans get this long to be sent, once the requests have used up `drain_timeout`.
_CLEANUP_SECONDS = 1.0


class Server:
    """A server answers HTTP requests in this process, on sockets that are already bound.

    If it has `admin` sockets, health and metrics are served there and nowhere else.
    """

    def __init__(
        self, config: Config, listeners: Sequence[socket.socket], admin: Sequence[socket.socket] = ()
    ) -> None:
        self._config = config
        self._listeners = listeners
        self._admin = admin
        self._admin_runner: web.AppRunner | None = None
        path = config.server.path
        self._paths = {path, f"{path.removesuffix('/')}/"}
        self._serving: tuple[Gateway, Supergraph] | None = None
        self._runner: web.AppRunner | None = None
        self._is_draining = False

    async def load(self, sdl: str) -> None:
        """Serve this supergraph, listening from the first on. Raises `SupergraphError` or `InputError`."""
        if self._serving is None:
            with collector_paused():
                supergraph = _read(sdl)
                gateway = Gateway(supergraph, self._config)
                collect_all()  # No client waits yet, so the pause costs nothing.
            await self._listen(gateway)
        else:
            gateway, old = self._serving
            with collector_paused():
                supergraph = await asyncio.to_thread(_read, sdl)
                gc.freeze()  # Otherwise each generation in turn would pause to visit the new schema.
            if not await gateway.reload(supergraph):
                return
            free_when_unused(weakref.ref(old.api_schema), self._config.limits.timeout)
        self._serving = gateway, supergraph

    async def drain(self) -> None:
        """Take no more connections, finish the requests under way, and close."""
        runner, self._runner = self._runner, None
        admin, self._admin_runner = self._admin_runner, None
        try:
            if runner and runner.server:
                await self._drain_clients(runner, runner.server)
        finally:
            # The admin port closes last, so that a liveness probe does not fail while requests finish.
            if admin:
                await admin.cleanup()

    async def _drain_clients(self, runner: web.AppRunner, server: web.Server) -> None:
        self._is_draining = True
        await asyncio.sleep(self._config.server.drain_delay or 0)
        for site in runner.sites:
            await site.stop()
        with suppress(TimeoutError):
            async with asyncio.timeout(self._config.server.drain_timeout):
                await _finish_reading(server)
                await runner.cleanup()
                return
        for connection in server.connections:
            connection.force_close()
        with suppress(TimeoutError):
            async with asyncio.timeout(_CLEANUP_SECONDS):
                await runner.app.cleanup()

    async def _listen(self, gateway: Gateway) -> None:
        tls, path = server_context(self._config.server.tls), self._config.server.path
        app = web.Application()
        gateway.mount(app, path)
        graphql = next(iter(app.router.routes()))
        for with_slash in self._paths - {path}:
            app.router.add_route("*", with_slash, graphql.handler)
        if "/" not in self._paths:
            app.router.add_get("/", self._root)
        if not self._admin:
            self._add_admin_routes(app)
        app.on_response_prepare.append(self._finish_headers)
        self._runner = Runner(
            app,
            partial(
                ClientConnection, GraphQLRoute(self._paths, handler_of(graphql), lambda: self._is_draining)
            ),
            shutdown_timeout=self._config.server.drain_timeout,
            handler_cancellation=True,
            access_log=None,
            max_line_size=self._config.limits.header_size,
            max_field_size=self._config.limits.header_size,
        )
        await self._runner.setup()
        for listener in self._listeners:
            sockets.listen(listener)
            await web.SockSite(self._runner, listener, ssl_context=tls, backlog=sockets.BACKLOG).start()
        if self._admin:
            await self._listen_on_admin_port()

    async def _listen_on_admin_port(self) -> None:
        app = web.Application()
        self._add_admin_routes(app)
        app.on_response_prepare.append(self._finish_headers)
        self._admin_runner = web.AppRunner(app, shutdown_timeout=_CLEANUP_SECONDS, access_log=None)
        await self._admin_runner.setup()
        for listener in self._admin:
            sockets.listen(listener, sockets.ADMIN_PORT)
            await web.SockSite(self._admin_runner, listener).start()

    def _add_admin_routes(self, app: web.Application) -> None:
        app.router.add_get("/health", self._health)
        app.router.add_get("/ready", self._ready)
        if self._config.telemetry.metrics:
            app.router.add_get("/metrics", load_metrics().scrape)

    async def _root(self, http: web.Request) -> web.StreamResponse:
        page = root_page(self._config.server.path, self._config.dev, http.headers.get("accept", ""))
        return as_web_response(page)

    async def _health(self, _: web.Request) -> web.Response:
        return web.json_response({"status": "UP"})

    async def _ready(self, http: web.Request) -> web.Response:
        if self._is_draining:
            return web.json_response({"status": "DRAINING"}, status=503)
        return await self._health(http)

    async def _finish_headers(self, http: web.Request, response: web.StreamResponse) -> None:
        if "x-request-id" not in response.headers:
            response.headers["x-request-id"] = new_request_id(http.headers)
        if self._is_draining:
            close_after(response)


def _read(sdl: str) -> Supergraph:
    try:
        return Supergraph(sdl).checked()
    except SupergraphError:
        raise
    except Exception as error:
        raise SupergraphError(f"The supergraph cannot be read ({error!r}). Compose it again.") from error


async def _finish_reading(server: web.Server) -> None:
    """Once aiohttp shuts down it reads nothing more, which would strand a request whose body is arriving."""
    if server.connections:
        await asyncio.sleep(_CLOSE_NOTICE_SECONDS)
    while any(map(is_reading_body, server.connections)):
        await asyncio.sleep(0.02)

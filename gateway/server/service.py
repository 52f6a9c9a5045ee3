"""This module runs `plait serve`: it binds, loads, watches for changes, and drains when told to stop."""

from __future__ import annotations

import asyncio
import logging
import os
import signal
from collections.abc import Callable
from typing import Any

from plait.gateway.config import Config
from plait.gateway.server import sockets
from plait.gateway.server.http_server import Server
from plait.gateway.server.live_graph import LiveGraph
from plait.gateway.server.process import on_signal
from plait.gateway.server.supergraph_sources import SupergraphSource
from plait.gateway.server.tls import server_context
from plait.gateway.server.workers import Workers
from plait.gateway.telemetry.extras import with_tracing_from_environment
from plait.gateway.telemetry.logs import configure_logging

log = logging.getLogger("plait")


async def serve(
    source: SupergraphSource[Any], config: Config, on_ready: Callable[[str], None] | None = None
) -> None:
    """Returns once it has drained. `on_ready` gets the base URL. Raises `InputError` if it cannot start."""
    configure_logging(config.telemetry)
    config = with_tracing_from_environment(config)
    settings = config.server
    scheme = "https" if server_context(settings.tls) else "http"
    listeners, admin = sockets.bind_all(settings)
    url = sockets.base_url(settings.host, sockets.port_of(listeners), scheme)
    server = (Server if settings.workers == 1 else Workers)(config, listeners, admin)

    async def run(graph: LiveGraph[Any]) -> None:
        on_signal("SIGHUP", graph.ask_for_reload)
        await graph.start()
        if admin:
            log.info("The admin port is at %s", sockets.base_url(settings.host, sockets.port_of(admin)))
        log.info("Serving %s%s", url, settings.path, extra={"supergraph": graph.version})
        if on_ready:
            on_ready(url)
        await graph.follow()

    try:
        await _until_stopped(asyncio.create_task(run(LiveGraph(source, server.load, config))), server)
    finally:
        await server.drain()
        sockets.close([*listeners, *admin])


async def _until_stopped(running: asyncio.Task[None], server: Server | Workers) -> None:
    def stop() -> None:
        log.info("Draining")
        running.cancel()
        # A second Ctrl-C means now. A second SIGTERM does not: wrappers pass on what the group already got.
        on_signal("SIGINT", abort)
        on_signal("SIGTERM", lambda: None)

    def abort() -> None:
        if isinstance(server, Workers):
            server.kill()
        os._exit(128 + signal.SIGINT)

    on_signal("SIGTERM", stop)
    on_signal("SIGINT", stop)
    await asyncio.wait([running])
    if not running.cancelled():
        running.result()

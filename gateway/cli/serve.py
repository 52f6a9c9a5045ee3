"""`plait serve`."""

from __future__ import annotations

import click
import uvloop
from aiohttp import web

from gateway import Config, Gateway
from gateway.cli.inputs import load_supergraph


@click.command()
@click.option("--supergraph", required=True, metavar="FILE")
@click.option("--config", "config_path", metavar="FILE")
@click.option("--host", default="127.0.0.1")
@click.option("--port", default=4000)
@click.option("--workers", default=1)
def command(supergraph: str, config_path: str | None, host: str, port: int, workers: int) -> None:
    """Serve a graph over HTTP."""
    app = web.Application()
    Gateway(load_supergraph(supergraph), Config.load(config_path) if config_path else None).mount(app)
    web.run_app(
        app, host=host, port=port, access_log=None, handler_cancellation=True, loop=uvloop.new_event_loop()
    )

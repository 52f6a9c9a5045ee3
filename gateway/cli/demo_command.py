"""This module is `plait demo`, which serves a small shop to try Plait on."""

from __future__ import annotations

import asyncio
import json
import shlex
import tempfile
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from urllib.parse import quote

from aiohttp import web

from plait.gateway.cli import terminal
from plait.gateway.compose.starter import write_starter
from plait.gateway.config import Config
from plait.gateway.demo.shop import EXAMPLE_QUERY, shop
from plait.gateway.server import process
from plait.gateway.server.service import serve
from plait.gateway.server.supergraph_sources import SubgraphsSource


def run(port: int) -> None:
    process.run(_demo(port))


async def _demo(port: int) -> None:
    config = Config.model_validate(
        {
            "dev": True,
            "server": {"port": port},
            "supergraph": {"watch": False},
            "telemetry": {"log_level": "warning", "log_format": "text"},
        }
    )
    async with _running_shop() as urls:
        with tempfile.TemporaryDirectory(prefix="plait-demo-") as folder:
            path = Path(folder, "supergraph.yaml")
            # This asks the subgraphs for their schemas, so the loop must go on serving them.
            await asyncio.to_thread(write_starter, path, urls)
            await serve(SubgraphsSource(str(path)), config, lambda url: _welcome(url, urls))


@asynccontextmanager
async def _running_shop() -> AsyncIterator[dict[str, str]]:
    """Gives the URL of each subgraph."""
    subgraphs, app = shop(), web.Application()
    for name, subgraph in subgraphs.items():
        app.router.add_route("*", f"/{name}", subgraph.handle)
    runner = web.AppRunner(app, access_log=None, handler_cancellation=True, shutdown_timeout=0.1)
    await runner.setup()
    try:
        await web.TCPSite(runner, "127.0.0.1", 0).start()
        yield {name: f"http://127.0.0.1:{runner.addresses[0][1]}/{name}" for name in subgraphs}
    finally:
        await runner.cleanup()


def _welcome(url: str, subgraphs: dict[str, str]) -> None:
    body = shlex.quote(json.dumps({"query": EXAMPLE_QUERY}))
    example = f"#query={quote(EXAMPLE_QUERY)}"
    terminal.say(
        f"The shop is open: one graph over the subgraphs {', '.join(subgraphs)}.\n\n"
        f"  curl -s {url}/graphql -H 'Content-Type: application/json' -d {body}\n\n"
        f"  GraphiQL  {url}/graphql{example}\n"
        f"  Explorer  {url}/plan{example}\n\n"
        "Press Ctrl-C to stop."
    )

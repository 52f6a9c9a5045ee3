"""Runs the gateway as a service: as the real `plait` command, or with the same parts in this process."""

import asyncio
import json
import os
import signal
import socket
import sys
from contextlib import suppress
from pathlib import Path

import aiohttp

from plait import Config
from plait.gateway.server import sockets
from plait.gateway.server.http_server import Server
from plait.gateway.server.live_graph import LiveGraph
from support.graphs import compose_sdl
from support.servers import subgraph
from support.waiting import until

PLAIT = str(Path(sys.executable).with_name("plait"))


def environment(**added):
    return {name: value for name, value in os.environ.items() if not name.startswith("OTEL_")} | added


def free_port():
    """Returns a port that a server may bind, and that no test in another process will be given meanwhile.

    A connection that the port's side closes first stays in TIME_WAIT for about a minute. The system does not
    choose the port during that time, but a server that sets SO_REUSEADDR, as all ours do, may ask for it.
    """
    with socket.create_server(("127.0.0.1", 0)) as listener, socket.create_connection(listener.getsockname()):
        listener.accept()[0].close()
        return listener.getsockname()[1]


class Greeter:
    """A running subgraph. `hello` answers at once, and `slow` once `release` is set."""

    @classmethod
    async def start(cls, servers):
        self = cls()
        self.release, self.waiting = asyncio.Event(), 0
        sdl = "type Query { hello(name: String): String slow: String } type Mutation { wave: Int }"
        root = {"hello": "hi", "slow": self._slow, "wave": 1}
        self.graph = await servers.subgraphs({"greeter": subgraph(sdl, root)})
        self.url = self.graph.subgraph_urls["greeter"]
        return self

    def supergraph(self, version):
        """Every version serves the same data, and has one field of its own to be told by."""
        sdl = f"type Query {{ hello(name: String): String slow: String again: Query {version}: Int }}"
        return compose_sdl({"greeter": f"{sdl} type Mutation {{ wave: Int }}"}, {"greeter": self.url})

    async def _slow(self, _):
        self.waiting += 1
        await self.release.wait()
        return "at last"


class Client:
    """Opens a connection for each request, so that requests spread over workers."""

    url = ""

    async def post(self, query, headers=None, **parameters):
        body = {"query": query, **parameters}
        async with aiohttp.request("POST", f"{self.url}/graphql", json=body, headers=headers) as response:
            return await response.json()

    async def get(self, path):
        async with aiohttp.request("GET", self.url + path) as response:
            return response.status, await response.text()

    async def has(self, field):
        return "data" in await self.post(f"{{ {field} @skip(if: true) __typename }}")

    async def gets(self, field):
        await until(lambda: self.has(field))


class Service(Client):
    """A server that follows `source`, in this process."""

    @classmethod
    async def start(cls, servers, source, config=None):
        self, config = cls(), Config.model_validate(config or {})
        listeners = sockets.bind("127.0.0.1", 0)
        servers.stack.callback(sockets.close, listeners)
        self.port = sockets.port_of(listeners)
        self.url = sockets.base_url("127.0.0.1", self.port)
        self.server = Server(config, listeners)
        servers.stack.push_async_callback(self.server.drain)
        self.graph = LiveGraph(source, self.server.load, config)
        await self.graph.start()
        servers.stack.callback(asyncio.create_task(self.graph.follow()).cancel)
        return self


class Process(Client):
    """The `plait` command, in a process group of its own. `lines` is its standard error so far."""

    @classmethod
    async def start(cls, servers, folder, *arguments, **variables):
        self = cls()
        self.lines = []
        self.process = await asyncio.create_subprocess_exec(
            PLAIT,
            *arguments,
            cwd=folder,
            env=environment(**variables),
            stdout=asyncio.subprocess.PIPE,
            stderr=asyncio.subprocess.PIPE,
            start_new_session=True,
        )
        self._reading = asyncio.create_task(self._read())
        servers.stack.push_async_callback(self._end)
        return self

    @classmethod
    async def serve(cls, servers, folder, *arguments, **variables):
        self = await cls.start(servers, folder, "serve", "--port", "0", *arguments, **variables)
        await self.ready()
        return self

    async def ready(self):
        await until(lambda: self.logged("Serving") or self._reading.done())
        assert self.logged("Serving"), self.lines
        self.url = self.logged("Serving")[0]["message"].split()[1].removesuffix("/graphql")

    def logged(self, words):
        entries = [json.loads(line) for line in self.lines if line.startswith("{")]
        return [entry for entry in entries if words in entry["message"]]

    async def ended(self):
        """The exit status, once the workers too have closed their standard error."""
        async with asyncio.timeout(40):
            await self._reading
            return await self.process.wait()

    async def _read(self):
        async for line in self.process.stderr:
            self.lines.append(line.decode())

    async def _end(self):
        if not self._reading.done():
            with suppress(ProcessLookupError):
                os.killpg(self.process.pid, signal.SIGKILL)
        await self.ended()

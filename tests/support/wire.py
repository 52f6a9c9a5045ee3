"""A server on loopback that answers with whatever bytes a test gives it, or breaks off."""

import asyncio
import json
import socket
from contextlib import suppress
from dataclasses import dataclass

from multidict import CIMultiDict


@dataclass
class Heard:
    line: str
    headers: CIMultiDict
    body: bytes
    writer: asyncio.StreamWriter


class Wire:
    """Each request gets the next of `script`, and the last one is repeated.

    A step is bytes to write, or an async function of the connection's reader and writer.
    """

    def __init__(self, script):
        self.script = list(script)
        self.heard = []
        self.url = ""
        self.connections = 0
        self.open = {}

    async def converse(self, reader, writer):
        self.connections += 1
        self.open[writer] = asyncio.current_task()
        with suppress(OSError, EOFError, asyncio.CancelledError):
            while not writer.is_closing():
                line, *fields = (await reader.readuntil(b"\r\n\r\n"))[:-4].decode("latin-1").split("\r\n")
                headers = CIMultiDict([tuple(field.split(": ", 1)) for field in fields])
                body = await reader.readexactly(int(headers.get("content-length", 0)))
                self.heard.append(Heard(line, headers, body, writer))
                step = self.script.pop(0) if len(self.script) > 1 else self.script[0]
                writer.write(step) if isinstance(step, bytes) else await step(reader, writer)
        writer.close()
        del self.open[writer]

    async def close(self):
        for task in self.open.values():
            task.cancel()
        await asyncio.gather(*self.open.values())


async def start_wire(servers, *script, ssl=None):
    wire = Wire(script)
    server = await asyncio.start_server(wire.converse, "127.0.0.1", 0, ssl=ssl)
    servers.stack.push_async_callback(wire.close)
    servers.stack.callback(server.close)
    wire.url = f"{'https' if ssl else 'http'}://127.0.0.1:{server.sockets[0].getsockname()[1]}/graphql"
    return wire


def refusing_url(servers):
    """Its port is held but not listened on, so nothing else can take it."""
    held = servers.stack.enter_context(socket.socket())
    held.bind(("127.0.0.1", 0))
    return f"http://127.0.0.1:{held.getsockname()[1]}/graphql"


def reply(body, *fields, status=200):
    content = body if isinstance(body, bytes) else json.dumps(body).encode()
    head = "\r\n".join((f"HTTP/1.1 {status} X", f"Content-Length: {len(content)}", *fields))
    return f"{head}\r\n\r\n".encode("latin-1") + content


def cut_after(content=b""):
    async def step(_, writer):
        writer.write(content)
        writer.close()

    return step


async def hang(reader, writer):
    """Say nothing until the other side leaves."""
    await reader.read()
    writer.close()


def held(release, content):
    async def step(_, writer):
        await release.wait()
        writer.write(content)

    return step

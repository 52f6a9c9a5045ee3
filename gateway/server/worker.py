"""This module is a worker process, which gets its config and supergraphs from its parent and ends with it."""

from __future__ import annotations

import os
import socket
import sys
from collections.abc import Sequence
from contextlib import suppress

from plait.gateway.files import InputError
from plait.gateway.server.channel import Channel
from plait.gateway.server.http_server import Server
from plait.gateway.server.process import on_signal, run
from plait.gateway.subgraphs.mutations import LAST_MUTATION
from plait.gateway.telemetry.logs import configure_logging
from plait.schemas import SupergraphError


def main() -> None:
    """Runs a worker.

    Its first argument counts the clients' listeners. The others are file descriptors: the file that the
    workers share, the channel, the clients' listeners, and those of the admin port.
    """
    count, mutations, *descriptors = map(int, sys.argv[1:])
    LAST_MUTATION.share(mutations)
    os.close(mutations)
    parent, *listeners = (socket.socket(fileno=descriptor) for descriptor in descriptors)
    for inherited in (parent, *listeners):
        inherited.set_inheritable(False)
    with suppress(EOFError, ConnectionError):
        run(_work(parent, listeners[:count], listeners[count:]))


async def _work(
    parent: socket.socket, listeners: Sequence[socket.socket], admin: Sequence[socket.socket]
) -> None:
    channel = await Channel.open(parent)
    on_signal("SIGTERM", channel.close)
    config = await channel.receive()
    configure_logging(config.telemetry)
    server = Server(config, listeners, admin)
    try:
        while True:
            await channel.send(await _try_to_load(server, await channel.receive()))
    finally:
        channel.close()
        await server.drain()


async def _try_to_load(server: Server, sdl: str) -> Exception | None:
    try:
        await server.load(sdl)
    except SupergraphError as error:
        return SupergraphError(str(error))
    except InputError as error:
        return InputError(str(error))
    return None

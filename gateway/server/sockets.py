"""This module opens the sockets for clients. They are bound at once, but listen only once a graph loads."""

from __future__ import annotations

import errno
import socket
import sys
from collections.abc import Sequence
from typing import Any

from plait.gateway.config.server import ServerSettings
from plait.gateway.files import InputError

BACKLOG = 2_048

_UNSUPPORTED = (errno.EADDRNOTAVAIL, errno.EAFNOSUPPORT)
ADMIN_PORT = "server.admin_port"


def bind_all(settings: ServerSettings) -> tuple[list[socket.socket], list[socket.socket]]:
    """Returns the sockets for clients, and those of the admin port if there is one. Raises `InputError`."""
    clients = bind(settings.host, settings.port)
    if settings.admin_port is None:
        return clients, []
    try:
        # Workers share their ports, so the system would not refuse this.
        if settings.admin_port == port_of(clients):
            raise InputError(f"{ADMIN_PORT} is the port for clients too. Choose another, or remove it.")
        return clients, bind(settings.host, settings.admin_port, ADMIN_PORT)
    except InputError:
        close(clients)
        raise


def bind(host: str, port: int, setting: str = "--port") -> list[socket.socket]:
    """Returns one socket for each address of `host`. Raises `InputError`, which names the `setting`."""
    sockets: list[socket.socket] = []
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
        addresses = {address: family for family, _, _, _, address in found}
        for count, (address, family) in enumerate(addresses.items(), 1):
            shared_port = port_of(sockets) if sockets else port
            try:
                sockets.append(_bound(family, (address[0], shared_port, *address[2:])))
            except OSError as error:
                # `localhost` names an IPv6 address even where IPv6 is off.
                if error.errno not in _UNSUPPORTED or (count == len(addresses) and not sockets):
                    raise
    except (OSError, UnicodeError) as error:
        close(sockets)
        raise _refusal(host, port, setting, error) from error
    return sockets


def for_worker(sockets: Sequence[socket.socket]) -> list[socket.socket]:
    """Returns the sockets for a new worker to listen on.

    Linux spreads connections evenly among sockets that share a port, whereas with one socket the quickest
    worker would take nearly all of a burst. Other systems do not, so there the workers share one.
    """
    if sys.platform == "linux":
        return [_bound(each.family, each.getsockname(), shares_port=True) for each in sockets]
    return [each.dup() for each in sockets]


def listen(listener: socket.socket, setting: str = "--port") -> None:
    try:
        listener.listen(BACKLOG)
    except OSError as error:
        host, port, *_ = listener.getsockname()
        raise _refusal(host, port, setting, error) from error


def close(sockets: Sequence[socket.socket]) -> None:
    for each in sockets:
        each.close()


def port_of(sockets: Sequence[socket.socket]) -> int:
    port: int = sockets[0].getsockname()[1]
    return port


def base_url(host: str, port: int, scheme: str = "http") -> str:
    return f"{scheme}://[{host}]:{port}" if ":" in host else f"{scheme}://{host}:{port}"


def _bound(family: socket.AddressFamily, address: Any, *, shares_port: bool = False) -> socket.socket:
    listener = socket.socket(family, socket.SOCK_STREAM, socket.IPPROTO_TCP)
    try:
        if sys.platform != "win32":
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, shares_port)
        listener.bind(address)
    except OSError:
        listener.close()
        raise
    return listener


def _refusal(host: str, port: int, setting: str, error: Exception) -> InputError:
    reason = getattr(error, "strerror", None) or "this is not a host name"
    is_port = getattr(error, "errno", None) in (errno.EADDRINUSE, errno.EACCES)
    remedy = f"Choose another port with {setting}." if is_port else "Give --host an address of this machine."
    return InputError(f"Cannot listen on {host}, port {port}: {reason}. {remedy}")

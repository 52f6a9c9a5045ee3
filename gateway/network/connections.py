"""This module opens one connection to a server: directly, through a proxy or on a Unix socket."""

from __future__ import annotations

import asyncio
import socket
import ssl
from functools import cache

from aiohappyeyeballs import start_connection
from yarl import URL

from plait.gateway.network.sessions import basic_credentials

_MAX_PROXY_REPLY = 64 * 2**10


async def connect(
    protocol: asyncio.Protocol,
    url: URL,
    tls: ssl.SSLContext | bool,
    proxy: URL | None,
    socket_path: str | None = None,
) -> None:
    """Connects `protocol` to the server of `url`. Raises `OSError`, or `UnicodeError` for a bad host name.

    An https URL is reached through a tunnel in the proxy. For an http URL the connection is to the proxy
    itself, and each request must have the target and the headers that `request_route` gives.
    """
    if socket_path:
        await asyncio.get_running_loop().create_unix_connection(lambda: protocol, socket_path)
        return
    if proxy is None or url.scheme == "http":
        await _open(protocol, proxy or url, tls)
        return
    tunnel = _Tunnel()
    transport = await _open(tunnel, proxy, tls)
    try:
        await tunnel.open(transport, url, proxy)
        secure = await asyncio.get_running_loop().start_tls(
            transport, protocol, _context(tls), server_hostname=_server_name(url)
        )
        if secure is None:
            raise ConnectionResetError("the proxy closed the tunnel")
    except BaseException:
        transport.abort()
        raise
    protocol.connection_made(secure)


def request_route(url: URL, proxy: URL | None) -> tuple[str, str]:
    """Returns the target for the request line, and the header lines that are meant for the proxy."""
    if proxy is None or url.scheme == "https":
        return url.raw_path_qs, ""
    return f"http://{url.host_port_subcomponent}{url.raw_path_qs}", _proxy_headers(proxy)


class _Tunnel(asyncio.Protocol):
    """This protocol asks a proxy for a tunnel with `CONNECT`, and reads its answer."""

    def __init__(self) -> None:
        self._head = b""
        self._is_answered = asyncio.Event()

    async def open(self, transport: asyncio.Transport, url: URL, proxy: URL) -> None:
        place = f"{url.host_subcomponent}:{url.port}"
        transport.write(f"CONNECT {place} HTTP/1.1\r\nhost: {place}\r\n{_proxy_headers(proxy)}\r\n".encode())
        await self._is_answered.wait()
        status = self._head.partition(b" ")[2][:3].decode("latin-1")
        if not (status.startswith("2") and self._head.endswith(b"\r\n\r\n")):
            raise ConnectionRefusedError(f"the proxy opened no tunnel (status {status!r})")

    def data_received(self, data: bytes) -> None:
        self._head += data
        if b"\r\n\r\n" in self._head or len(self._head) > _MAX_PROXY_REPLY:
            self._is_answered.set()

    def connection_lost(self, exc: Exception | None) -> None:
        self._is_answered.set()


async def _open(protocol: asyncio.Protocol, url: URL, tls: ssl.SSLContext | bool) -> asyncio.Transport:
    loop, is_secure = asyncio.get_running_loop(), url.scheme == "https"
    addresses = await loop.getaddrinfo(url.raw_host, url.port, type=socket.SOCK_STREAM)
    connected = await start_connection(addresses, happy_eyeballs_delay=0.25)
    context, name = (_context(tls), _server_name(url)) if is_secure else (None, None)
    transport, _ = await loop.create_connection(
        lambda: protocol, sock=connected, ssl=context, server_hostname=name
    )
    return transport


def _proxy_headers(proxy: URL) -> str:
    credentials = basic_credentials(proxy)
    return f"proxy-authorization: {credentials}\r\n" if credentials else ""


def _server_name(url: URL) -> str:
    return (url.raw_host or "").rstrip(".")


@cache
def _system_context() -> ssl.SSLContext:
    return ssl.create_default_context()


def _context(tls: ssl.SSLContext | bool) -> ssl.SSLContext:
    return _system_context() if isinstance(tls, bool) else tls

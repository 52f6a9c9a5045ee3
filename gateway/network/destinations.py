"""This module says how a URL is reached: over TCP, through a proxy, or on a Unix socket."""

from __future__ import annotations

from typing import NamedTuple

from yarl import URL

from plait.gateway.config.value_types import split_unix_url


class Destination(NamedTuple):
    """A destination is the HTTP URL to ask for, and the proxy or the Unix socket that leads to it."""

    url: URL
    proxy: str | None = None
    socket_path: str | None = None


def destination(url: str, proxy: str | None) -> Destination:
    """Returns the way to a URL. A Unix socket is on this machine, so it never takes the `proxy`."""
    if parts := split_unix_url(url):
        socket_path, http_path = parts
        return Destination(URL(f"http://localhost{http_path}"), None, socket_path)
    return Destination(URL(url), proxy)

"""This module loads the certificate that the server presents to clients."""

from __future__ import annotations

import ssl

from plait.gateway.config.server import ServerTls
from plait.gateway.network.sessions import tls_context


def server_context(tls: ServerTls | None) -> ssl.SSLContext | None:
    """Returns None for plain HTTP. Raises `InputError`."""
    if tls is None:
        return None
    context = tls_context(ssl.Purpose.CLIENT_AUTH, tls, "server.tls")
    context.set_alpn_protocols(["http/1.1"])
    return context

"""This module loads the certificate that the server presents to clients."""

from __future__ import annotations

import ssl

from plait.gateway.config.server import ServerTls
from plait.gateway.files import InputError


def server_context(tls: ServerTls | None) -> ssl.SSLContext | None:
    """Returns None for plain HTTP. Raises `InputError`."""
    if tls is None:
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.set_alpn_protocols(["http/1.1"])
    try:
        # Without a password, OpenSSL would ask for one on the terminal.
        context.load_cert_chain(tls.cert_file, tls.key_file, password=lambda: b"")
    except OSError as error:
        raise InputError(
            f"The files of server.tls cannot be used: {error}. They must be in PEM format, and key_file "
            "or cert_file must hold the certificate's own key, with no password."
        ) from error
    return context

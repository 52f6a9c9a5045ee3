"""A forward proxy and a private certificate authority, both on loopback."""

import asyncio
import ssl
from contextlib import suppress

import trustme
from yarl import URL


class Proxy:
    """It tunnels a CONNECT, and drops the hop-by-hop headers of any other request, as real ones do."""

    def __init__(self):
        self.heads = []
        self.refuses = False

    @classmethod
    async def start(cls, servers):
        proxy = cls()
        server = await asyncio.start_server(proxy._serve, "127.0.0.1", 0)
        servers.stack.callback(server.close)
        proxy.url = f"http://gate:pass@127.0.0.1:{server.sockets[0].getsockname()[1]}"
        return proxy

    @property
    def methods(self):
        return [head.split()[0] for head in self.heads]

    async def _serve(self, reader, writer):
        self.heads.append(head := (await reader.readuntil(b"\r\n\r\n")).decode())
        if self.refuses or "Basic Z2F0ZTpwYXNz" not in head:
            writer.write(b"HTTP/1.1 407 Who are you\r\ncontent-length: 0\r\n\r\n")
            writer.close()
            return
        first, *fields = head.split("\r\n")
        method, target, _ = first.split()
        url = URL(f"//{target}" if method == "CONNECT" else target)
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", url.port)
        if method == "CONNECT":
            writer.write(b"HTTP/1.1 200 OK\r\n\r\n")
        else:
            kept = [
                each for each in fields if not each.lower().startswith(("connection", "upgrade", "proxy-"))
            ]
            start = f"{method} {url.raw_path_qs} HTTP/1.1"
            far_writer.write("\r\n".join([start, "connection: close", *kept]).encode())
        await asyncio.gather(_pipe(reader, far_writer), _pipe(far_reader, writer))


async def _pipe(reader, writer):
    with suppress(ConnectionError):
        while data := await reader.read(2**16):
            writer.write(data)
    writer.close()


def mutual_tls(folder):
    """A server's context that demands a client certificate, and the `tls` settings that satisfy it."""
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.configure_trust(context)
    context.verify_mode = ssl.CERT_REQUIRED
    authority.cert_pem.write_to_path(folder / "ca.pem")
    authority.issue_cert("gateway.test").private_key_and_cert_chain_pem.write_to_path(folder / "client.pem")
    return context, {"ca_file": folder / "ca.pem", "cert_file": folder / "client.pem"}

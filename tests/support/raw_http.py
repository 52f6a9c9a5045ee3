"""Sends requests that no HTTP client would."""

import asyncio

from yarl import URL


async def begin_request(servers, graph, line, length, content, *fields):
    url = URL(graph.url)
    reader, writer = await asyncio.open_connection(url.host, url.port)
    servers.stack.callback(writer.close)
    head = (f"{line} HTTP/1.1", "Host: a", "Content-Type: application/json", f"Content-Length: {length}")
    writer.write("\r\n".join((*head, *fields, "", "")).encode() + content)
    return reader, writer

"""Headers as clients really send them: long, repeated, and followed by trailers."""

import asyncio
import json
from http.client import parse_headers
from io import BytesIO

import pytest

from plait import Gateway, Hooks
from plait.gateway.server.supergraph_sources import FileSource
from support.asgi import UvicornServers, serve_asgi
from support.library import codes, library
from support.running import Greeter, Service

GET = "GET /graphql?query={__typename} HTTP/1.1"
SAFE = "apollo-require-preflight: 1"
UPGRADE = ("upgrade: websocket", "sec-websocket-version: 13", "sec-websocket-key: AAAAAAAAAAAAAAAAAAAAAA==")
CHUNKED = ("POST /graphql HTTP/1.1", "content-type: application/json", "transfer-encoding: chunked")
WITH_TRAILERS = b'15\r\n{"query":"{ total }"}\r\n0\r\ncontent-encoding: gzip\r\nx-user: admin\r\n\r\n'


def message(first, *lines, body=b""):
    return "\r\n".join((first, "host: a", *lines, "", "")).encode() + body


async def connect(servers, url):
    """A function that sends bytes on one connection, and returns a response's status, headers and body."""
    reader, writer = await asyncio.open_connection("127.0.0.1", url.split(":")[2].partition("/")[0])
    servers.stack.callback(writer.close)

    async def send(content):
        writer.write(content)
        status = int((await reader.readline()).split()[1])
        headers = parse_headers(BytesIO(await reader.readuntil(b"\r\n\r\n")))
        return status, headers, await reader.readexactly(int(headers.get("content-length", 0)))

    return send


@pytest.fixture
def active(servers, tmp_path):
    async def start(config=None):
        if isinstance(servers, UvicornServers):
            return await connect(servers, (await servers.graph(library(), config)).url)
        (tmp_path / "graph").write_text((await Greeter.start(servers)).supergraph("v1"))
        service = await Service.start(servers, FileSource(str(tmp_path / "graph")), config or {})
        return await connect(servers, service.url)

    return start


def padded(where, size):
    if where == "url":
        return message(GET.replace("?", f"?pad={'x' * size}&"), SAFE)
    count = 1 if where == "one header" else 10
    return message(GET, SAFE, *[f"cookie: {'x' * (size // count)}"] * count)


@pytest.mark.both_servers
@pytest.mark.parametrize("where", ["url", "one header", "many headers"])
@pytest.mark.parametrize(("limits", "size"), [({}, 64_000), ({"header_size": "20KB"}, 20_000)])
async def test_the_url_and_the_headers_share_a_limit(active, where, limits, size):
    send = await active({"limits": limits})
    assert (await send(padded(where, size - 500)))[0] == 200
    status, headers, body = await send(padded(where, size + 500))
    assert (status, codes(json.loads(body))) == (431, ["MAX_HEADER_SIZE_LIMIT"])
    assert b"limits.header_size" in body and headers["x-request-id"]


@pytest.mark.both_servers
async def test_repeated_lines_are_one_list(active):
    send = await active({"cors": {"origins": ["*"]}})
    accept = ("accept: text/html", "accept: application/graphql-response+json")
    encodings = ("accept-encoding: br", "accept-encoding: gzip")
    _, headers, _ = await send(message(GET.replace("{", f"{{{'a' * 2000}:"), SAFE, *accept, *encodings))
    assert (headers.get_content_subtype(), headers["content-encoding"]) == ("graphql-response+json", "gzip")
    asked = [f"access-control-request-headers: {name}" for name in ("x-a", "x-b")]
    _, headers, _ = await send(message("OPTIONS /graphql HTTP/1.1", "origin: http://b", *asked))
    assert headers["access-control-allow-headers"] == "x-a, x-b"
    offers = ("sec-websocket-protocol: other", "sec-websocket-protocol: graphql-transport-ws")
    _, headers, _ = await send(
        message(GET, *UPGRADE, "connection: keep-alive", "connection: upgrade", *offers)
    )
    assert headers["sec-websocket-protocol"] == "graphql-transport-ws"


async def test_a_trailer_is_a_header_of_neither_its_request_nor_the_next(servers):
    seen = []

    async def note(request):
        seen.extend(request.headers)

    graph = await servers.graph(library(), hooks=Hooks(on_request=note))
    send = await connect(servers, graph.url)
    for _ in range(2):
        assert json.loads((await send(message(*CHUNKED, body=WITH_TRAILERS)))[2]) == {"data": {"total": 30}}
    _, headers, _ = await send(message(*CHUNKED, body=WITH_TRAILERS) + message(GET, SAFE))
    assert headers["connection"] == "close"
    assert seen and "x-user" not in seen


async def test_uvicorn_drops_trailers_with_the_parser_that_the_docs_advise(servers):
    gateway = Gateway((await servers.subgraphs(library())).supergraph)
    send = await connect(servers, await serve_asgi(servers, gateway.asgi_app(), http="h11"))
    assert json.loads((await send(message(*CHUNKED, body=WITH_TRAILERS)))[2]) == {"data": {"total": 30}}


@pytest.mark.both_servers
@pytest.mark.parametrize(
    ("lines", "status"),
    [
        ([GET], 400),
        ([GET, "accept: image/png"], 406),
        (["PUT /graphql HTTP/1.1"], 405),
        (["OPTIONS /graphql HTTP/1.1"], 204),
        ([GET, *UPGRADE, "connection: upgrade"], 101),
        ([GET, "upgrade: websocket"], 400),
        (["GET /graphql HTTP/1.1", "accept: text/html"], 200),
        (["GET /plan HTTP/1.1"], 200),
    ],
)
async def test_every_response_of_a_mounted_gateway_has_the_request_id(servers, lines, status):
    send = await connect(servers, (await servers.graph(library(), {"dev": True})).url)
    got, headers, _ = await send(message(*lines, "x-request-id: mine"))
    assert (got, headers.get_all("x-request-id")) == (status, ["mine"])


@pytest.mark.parametrize("where", ["url", "one header"])
async def test_the_server_takes_lines_as_long_as_a_raised_limit(active, where):
    send = await active({"limits": {"header_size": "100KB"}})
    assert (await send(padded(where, 99_500)))[0] == 200


async def test_the_server_honours_expect_and_ignores_trailers_beside_its_ordinary_posts(active):
    send, body = await active(), b'{"query":"{ hello }"}'
    plain = (*CHUNKED[:2], f"content-length: {len(body)}")
    await send(message(*CHUNKED, body=WITH_TRAILERS.replace(b"x-user", b"x-request-id")))
    status, headers, _ = await send(message(*plain, body=body))
    assert (status, len(headers["x-request-id"])) == (200, 16)
    assert (await send(message(*plain, "expect: other", body=body)))[0] == 417


async def test_the_server_gives_an_id_outside_the_graphql_route_too(active):
    send = await active()
    for first, status in (("GET /health HTTP/1.1", 200), ("GET /nope HTTP/1.1", 404), ("GET / HTTP/x", 400)):
        got, headers, _ = await send(message(first))
        assert (got, len(headers["x-request-id"])) == (status, 16)

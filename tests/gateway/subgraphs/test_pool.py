"""The pool posts over HTTP/1.1, and gives each request its own reply or an error."""

import asyncio
import gzip
import random
import ssl
import zlib
from contextlib import closing, suppress

import pytest
import trustme
from multidict import CIMultiDict
from yarl import URL

from plait.gateway.config.subgraphs import SubgraphSettings
from plait.gateway.files import InputError
from plait.gateway.network.sessions import OversizedReplyError, load_tls
from plait.gateway.subgraphs.http11 import Connection, NoReplyError
from plait.gateway.subgraphs.pool import ConnectionPool
from support.servers import Servers
from support.waiting import until
from support.wire import cut_after, hang, held, refusing_url, reply, start_wire

OK = reply(b"ok")
NOISE = random.Random(1).randbytes(100_000)
PACKED = gzip.compress(NOISE)
CHUNKED = b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n1\r\no\r\n1\r\nk\r\n"


class Pool(ConnectionPool):
    def __init__(self, url, **given):
        settings = SubgraphSettings.model_validate(given)
        super().__init__(url, settings, load_tls(settings.tls, "stock"))

    async def post(self, body, headers, fresh=False):
        outcome = await self.send(self.request(body, headers), fresh=fresh)
        if isinstance(outcome, Exception):
            raise outcome
        return outcome


@pytest.fixture
def connect(servers):
    def connect(url, **given):
        pool = Pool(url, **given)
        servers.stack.push_async_callback(pool.close)
        return pool

    return connect


async def failure(connections):
    with pytest.raises(NoReplyError) as caught:
        await connections.post(b"{}", None)
    return caught.value


async def test_a_request_is_a_json_post_on_a_connection_that_is_kept(servers, connect):
    wire = await start_wire(servers, reply(b"first", "X-A: 1", "X-A: 2", status=201), OK)
    connections = connect(f"{wire.url}?a=%20")
    first, second = await connections.post(b"{}", None), await connections.post(b"[]", None)
    assert (first.status, first.headers.getall("x-a"), first.body) == (201, ["1", "2"], b"first")
    assert second.body == b"ok"
    assert [each.body for each in wire.heard] == [b"{}", b"[]"]
    assert wire.heard[0].line.replace("+", "%20") == "POST /graphql?a=%20 HTTP/1.1"
    assert wire.heard[0].headers["host"] in wire.url
    assert wire.heard[0].headers["content-type"] == "application/json"
    assert wire.connections == 1


@pytest.mark.parametrize(
    "step",
    [
        pytest.param(CHUNKED + b"0\r\n\r\n", id="chunked"),
        pytest.param(reply(gzip.compress(b"ok"), "Content-Encoding: gzip"), id="gzip"),
        pytest.param(reply(zlib.compress(b"ok"), "Content-Encoding: deflate"), id="deflate"),
        pytest.param(reply(zlib.compress(b"ok", wbits=-15), "Content-Encoding: deflate"), id="bare deflate"),
        pytest.param(
            reply(gzip.compress(b"o") + gzip.compress(b"k"), "Content-Encoding: GZIP"), id="members"
        ),
        pytest.param(CHUNKED + b"0\r\nX-A: 1\r\n\r\n", id="trailer"),
        pytest.param(reply(b"ok", "Content-Encoding: identity"), id="identity"),
        pytest.param(b"HTTP/1.1 103 Early Hints\r\n\r\n" + OK, id="informational"),
        pytest.param(cut_after(b"HTTP/1.0 200 OK\r\n\r\nok"), id="ended by closing"),
        pytest.param(cut_after(reply(b"ok", "Connection: close")), id="not kept alive"),
    ],
)
async def test_every_framing_is_read(servers, connect, step):
    connections = connect((await start_wire(servers, step)).url)
    assert [(await connections.post(b"{}", None)).body for _ in range(2)] == [b"ok", b"ok"]


@pytest.mark.parametrize("encode", [reply, lambda body: reply(gzip.compress(body), "Content-Encoding: gzip")])
async def test_large_bodies_pass_both_ways(servers, connect, encode):
    large = b"0123456789" * 500_000
    wire = await start_wire(servers, encode(large))
    connections = connect(wire.url, max_response_size=len(large))
    assert [(await connections.post(large, None)).body == large for _ in range(2)] == [True, True]
    assert (wire.heard[1].body == large, wire.connections) == (True, 1)


@pytest.mark.parametrize(
    "step",
    [
        pytest.param(cut_after(), id="nothing"),
        pytest.param(cut_after(OK[:20]), id="half a head"),
        pytest.param(cut_after(OK[:-1]), id="half a body"),
        pytest.param(cut_after(CHUNKED), id="no last chunk"),
        pytest.param(b"SSH-2.0-Server\r\n\r\n", id="not HTTP"),
        pytest.param(b"HTTP/1.1 200 OK\r\nX-A: " + b"a" * 600_000, id="endless head"),
        pytest.param(reply(b"not gzip", "Content-Encoding: gzip"), id="bad gzip"),
        pytest.param(reply(PACKED[:-8] + bytes(8), "Content-Encoding: gzip"), id="long gzip, bad sum"),
    ],
)
async def test_a_broken_reply_is_no_reply_and_spoils_nothing_after_it(servers, connect, step):
    connections = connect((await start_wire(servers, step, OK)).url)
    assert not (await failure(connections)).is_stale
    assert (await connections.post(b"{}", None)).body == b"ok"


@pytest.mark.parametrize(
    ("step", "connections_made"),
    [
        pytest.param(reply(PACKED, "Content-Encoding: gzip"), 1, id="kept"),
        pytest.param(cut_after(reply(PACKED, "Content-Encoding: gzip", "Connection: close")), 2, id="closed"),
        pytest.param(
            cut_after(b"HTTP/1.0 200 OK\r\nContent-Encoding: gzip\r\n\r\n" + PACKED), 2, id="unframed"
        ),
    ],
)
async def test_a_reply_that_takes_long_to_decompress_is_read(servers, connect, step, connections_made):
    wire = await start_wire(servers, step)
    connections = connect(wire.url)
    assert [(await connections.post(b"{}", None)).body == NOISE for _ in range(2)] == [True, True]
    assert wire.connections == connections_made


async def test_trailers_are_headers_neither_of_their_reply_nor_of_the_next(servers, connect):
    step = CHUNKED + b"0\r\nContent-Encoding: gzip\r\nSet-Cookie: a=1\r\n\r\n"
    pool = connect((await start_wire(servers, step)).url)
    replies = [await pool.post(b"{}", None) for _ in range(2)]
    assert [(each.body, list(each.headers)) for each in replies] == [(b"ok", ["Transfer-Encoding"])] * 2


async def test_repeated_lines_of_content_encoding_are_one_list(servers, connect):
    lines = "Content-Encoding: deflate, identity", "Content-Encoding: gzip"
    wire = await start_wire(servers, reply(gzip.compress(zlib.compress(b"ok")), *lines))
    assert (await connect(wire.url).post(b"{}", None)).body == b"ok"


@pytest.mark.parametrize(
    ("header", "later", "made"),
    [("timeout=2", 0.9, 1), ("max=9, Timeout=2", 1.1, 2), ("timeout=0", 0, 2), ("timeout=60", 4.1, 2)],
)
async def test_a_connection_is_not_used_near_the_subgraphs_keep_alive_time_out(
    servers, connect, monkeypatch, header, later, made
):
    wire = await start_wire(servers, reply(b"ok", f"Keep-Alive: {header}"))
    pool = connect(wire.url)
    for now in (0, later):
        monkeypatch.setattr("plait.gateway.subgraphs.pool.monotonic", lambda now=now: now)
        await pool.post(b"{}", None)
    assert wire.connections == made


async def test_a_refused_connection_is_no_reply(servers, connect):
    assert not (await failure(connect(refusing_url(servers)))).is_stale


@pytest.mark.parametrize(
    "step", [reply(b"x" * 1001), reply(gzip.compress(b"x" * 5_000_000), "Content-Encoding: gzip")], ids=len
)
async def test_the_size_limit_holds_after_decompression(servers, connect, step):
    connections = connect((await start_wire(servers, step, OK)).url, max_response_size=1000)
    with pytest.raises(OversizedReplyError):
        await connections.post(b"{}", None)
    assert (await connections.post(b"{}", None)).body == b"ok"


async def test_a_kept_connection_that_closes_is_stale_and_a_fresh_one_is_new(servers, connect):
    wire = await start_wire(servers, OK, OK, cut_after(), OK)
    connections = connect(wire.url)
    await asyncio.gather(connections.post(b"{}", None), connections.post(b"{}", None))
    assert (await failure(connections)).is_stale
    assert (await connections.post(b"{}", None, fresh=True)).body == b"ok"
    assert wire.connections == 3


async def test_a_connection_that_has_just_been_reset_is_not_used(servers, connect):
    wire = await start_wire(servers, OK)
    pool = connect(wire.url)
    await pool.post(b"{}", None)
    (idle,) = pool._idle
    idle._transport.abort()  # As after a reset, the loop tells the connection only in its next turn.
    assert (await pool.post(b"{}", None)).body == b"ok"
    assert (len(wire.heard), wire.connections) == (2, 2)


async def test_a_connection_is_not_used_after_its_idle_time(servers, connect):
    wire = await start_wire(servers, OK)
    connections = connect(wire.url, idle_timeout="10ms")
    await connections.post(b"{}", None)
    await until(lambda: not wire.open)
    await connections.post(b"{}", None)
    assert wire.connections == 2


@pytest.mark.parametrize("unasked", [reply(b"late", status=408), b"HTTP/1.1 408 X\r\nX-A: ", b"\0\0"])
@pytest.mark.parametrize("with_the_reply", [True, False])
async def test_unasked_bytes_are_never_taken_for_a_reply(servers, connect, unasked, with_the_reply):
    wire = await start_wire(servers, OK + unasked if with_the_reply else OK, reply(b"second"))
    connections = connect(wire.url)
    await asyncio.gather(connections.post(b"{}", None), return_exceptions=True)
    if not with_the_reply:
        wire.heard[0].writer.write(unasked)
        await until(lambda: not wire.open)
    second = await connections.post(b"{}", None)
    assert (second.status, second.body) == (200, b"second")


async def test_a_time_out_closes_the_connection_and_frees_its_place(servers, connect):
    wire = await start_wire(servers, hang, OK)
    connections = connect(wire.url, max_connections=1)
    with pytest.raises(TimeoutError):
        async with asyncio.timeout(None) as timeout:
            posting = asyncio.create_task(connections.post(b"{}", None))
            await until(lambda: wire.heard)
            timeout.reschedule(0)
            await posting
    await until(lambda: not wire.open)
    assert (await connections.post(b"{}", None)).body == b"ok"


async def test_requests_past_the_pool_wait_and_may_be_cancelled(servers, connect):
    release = asyncio.Event()
    wire = await start_wire(servers, held(release, OK))
    connections = connect(wire.url, max_connections=2)
    posts = [asyncio.create_task(connections.post(b"{}", None)) for _ in range(6)]
    await until(lambda: len(wire.heard) == 2)
    posts.pop(2).cancel()
    release.set()
    assert [each.body for each in await asyncio.gather(*posts)] == [b"ok"] * 5
    assert (len(wire.heard), wire.connections) == (5, 2)


async def test_headers_are_sent_as_given_but_cannot_change_the_framing(servers, connect):
    wire = await start_wire(servers, OK)
    given = [("x-a", "1"), ("x-a", "é %s {b}"), ("Content-Length", "1"), ("accept", "a/b"), ("Host", "stock")]
    await connect(wire.url).post(b"{}", CIMultiDict(given))
    headers = wire.heard[0].headers
    assert headers.getall("x-a") == ["1", "é %s {b}".encode().decode("latin-1")]
    assert (headers.getall("content-length"), headers.getall("host")) == (["2"], ["stock"])
    assert "a/b" not in headers.getall("accept")


@pytest.mark.parametrize("header", [("x-a", "1\r\nx-b: 2"), ("x-a", "\0"), ("x-a: 1\r\nx-b", "2"), ("", "1")])
async def test_a_header_that_is_not_text_is_never_sent(servers, connect, header):
    wire = await start_wire(servers, OK)
    with pytest.raises(ValueError, match="header"):
        await connect(wire.url).post(b"{}", CIMultiDict([header]))
    assert not wire.heard


async def test_credentials_in_the_url_yield_to_a_header(servers, connect):
    wire = await start_wire(servers, OK)
    connections = connect(wire.url.replace("//", "//a:b%40@"))
    await connections.post(b"{}", None)
    await connections.post(b"{}", CIMultiDict(authorization="Bearer c"))
    assert [each.headers.getall("authorization") for each in wire.heard] == [["Basic YTpiQA=="], ["Bearer c"]]


async def test_no_cookie_is_kept_and_no_redirect_followed(servers, connect):
    wire = await start_wire(servers, reply(b"", "Set-Cookie: a=1", "Location: /graphql/", status=307), OK)
    connections = connect(wire.url.replace("127.0.0.1", "localhost"))
    assert [(await connections.post(b"{}", None)).status for _ in range(2)] == [307, 200]
    assert [each.headers.get("cookie") for each in wire.heard] == [None, None]


async def test_an_idle_connection_posts_without_a_task_and_can_be_cancelled(servers, connect):
    wire = await start_wire(servers, OK, reply(b"second"), hang)
    connections = connect(wire.url)
    request = connections.request(b"{}", None)
    outcomes = []
    assert connections.send_if_idle(request, outcomes.append) is None
    await connections.post(b"{}", None)
    connections.send_if_idle(request, outcomes.append)
    await until(lambda: outcomes)
    third = connections.send_if_idle(request, outcomes.append)
    await until(lambda: len(wire.heard) == 3)
    third.cancel()
    await until(lambda: not wire.open)
    assert [each.body for each in outcomes] == [b"second"]


async def test_a_connection_that_was_given_up_while_connecting_does_not_stay_open(servers):
    server = await start_wire(servers, OK)
    wire = Connection(1000, on_idle=None, on_lost=lambda _: None)
    wire.cancel()
    loop = asyncio.get_running_loop()
    transport, _ = await loop.create_connection(lambda: wire, "127.0.0.1", URL(server.url).port)
    assert transport.is_closing()


@pytest.fixture
def authority(tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    client = authority.issue_cert("gateway.example")
    client.cert_chain_pems[0].write_to_path(tmp_path / "cert.pem")
    client.private_key_pem.write_to_path(tmp_path / "key.pem")
    return authority


def server_context(authority, host="127.0.0.1"):
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert(host).configure_cert(context)
    authority.configure_trust(context)
    return context


async def test_tls_trusts_the_given_authority_for_the_right_name(servers, connect, authority, tmp_path):
    tls = {"ca_file": tmp_path / "ca.pem"}
    wire = await start_wire(servers, OK, ssl=server_context(authority))
    misnamed = await start_wire(servers, OK, ssl=server_context(authority, "other.example"))
    assert (await connect(wire.url, tls=tls).post(b"{}", None)).body == b"ok"
    assert "CERTIFICATE_VERIFY_FAILED" in str(await failure(connect(wire.url)))
    assert "mismatch" in str(await failure(connect(misnamed.url, tls=tls)))


async def test_tls_shows_a_client_certificate(servers, connect, authority, tmp_path):
    context = server_context(authority)
    context.verify_mode = ssl.CERT_REQUIRED
    wire = await start_wire(servers, OK, ssl=context)
    tls = {"ca_file": tmp_path / "ca.pem"}
    await failure(connect(wire.url, tls=tls))
    tls |= {"cert_file": tmp_path / "cert.pem", "key_file": tmp_path / "key.pem"}
    assert (await connect(wire.url, tls=tls).post(b"{}", None)).body == b"ok"


def test_a_tls_file_that_is_no_certificate_is_refused_at_the_start(tmp_path):
    (tmp_path / "ca.pem").write_text("nonsense")
    with pytest.raises(InputError, match=r'subgraph "stock".*PEM'):
        load_tls(SubgraphSettings(tls={"ca_file": tmp_path / "ca.pem"}).tls, 'subgraph "stock"')


async def tunnelling_proxy(servers, port, context):
    """A proxy that opens a tunnel to one port on loopback."""

    async def copy(reader, writer):
        with suppress(OSError), closing(writer):
            while chunk := await reader.read(2**16):
                writer.write(chunk)

    async def tunnel(reader, writer):
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", port)
        writer.write(b"HTTP/1.1 200 Connection established\r\n\r\n")
        await asyncio.gather(copy(reader, far_writer), copy(far_reader, writer))

    return await start_wire(servers, tunnel, ssl=context)


@pytest.mark.parametrize("is_proxy_secure", [False, True])
@pytest.mark.parametrize("library", ["asyncio", "uvloop"])
def test_tls_passes_a_proxy_in_a_tunnel_that_is_kept(library, is_proxy_secure, authority, tmp_path):
    async def post_twice():
        servers, context = Servers(), server_context(authority)
        async with servers.stack:
            server = await start_wire(servers, OK, ssl=context)
            proxy = await tunnelling_proxy(
                servers, URL(server.url).port, context if is_proxy_secure else None
            )
            pool = Pool(
                server.url, proxy=proxy.url.replace("//", "//a:b@"), tls={"ca_file": tmp_path / "ca.pem"}
            )
            assert [(await pool.post(b"{}", None)).body for _ in range(2)] == [b"ok", b"ok"]
            await pool.close()
        return server, proxy

    with asyncio.Runner(loop_factory=pytest.importorskip(library).new_event_loop) as runner:
        server, proxy = runner.run(post_twice())
    assert [each.line for each in proxy.heard] == [f"CONNECT 127.0.0.1:{URL(server.url).port} HTTP/1.1"]
    assert proxy.heard[0].headers["proxy-authorization"] == "Basic YTpi"
    assert "proxy-authorization" not in server.heard[0].headers


@pytest.mark.parametrize(
    ("step", "status"), [(reply(b"Who are you?", status=407), "'407'"), (cut_after(), "''")]
)
async def test_a_proxy_that_opens_no_tunnel_is_no_reply(servers, connect, step, status):
    proxy = await start_wire(servers, step)
    error = await failure(connect(refusing_url(servers).replace("http", "https"), proxy=proxy.url))
    assert f"the proxy opened no tunnel (status {status})" in str(error)


async def test_plain_http_is_handed_to_a_proxy_with_its_credentials(servers, connect):
    proxy, url = await start_wire(servers, OK), refusing_url(servers)
    await connect(url.replace("//", "//c:d@"), proxy=proxy.url.replace("//", "//a:b@")).post(b"{}", None)
    (heard,) = proxy.heard
    assert heard.line == f"POST {url} HTTP/1.1"
    assert (heard.headers["proxy-authorization"], heard.headers["authorization"]) == (
        "Basic YTpi",
        "Basic Yzpk",
    )


async def test_a_header_of_64_kb_is_read(servers, connect):
    wire = await start_wire(servers, reply(b"ok", "X-A: " + "a" * 2**16))
    assert len((await connect(wire.url).post(b"{}", None)).headers["x-a"]) == 2**16


async def churn(context, tls):
    """Clients post numbers to a server that echoes them or hangs up. Many leave before the reply."""
    chance, answers = random.Random(1), []

    async def turns(most):
        for _ in range(chance.randrange(most)):
            await asyncio.sleep(0)

    async def echo(_, writer):
        content = reply(server.heard[-1].body)
        cut = chance.randrange(len(content))
        writer.write(content[:cut])
        await turns(4)
        if not writer.is_closing():
            writer.write(content[cut:]) if chance.random() < 0.9 else writer.transport.abort()

    async def client(numbers):
        for body in (b"%d" % number for number in numbers):
            posting = asyncio.create_task(connections.post(body, None, fresh=chance.random() < 0.1))
            if chance.random() < 0.4:
                await turns(30)
                posting.cancel()
            with suppress(NoReplyError, asyncio.CancelledError):
                answers.append((body, (await posting).body))

    servers = Servers()
    async with servers.stack:
        server = await start_wire(servers, echo, ssl=context)
        connections = Pool(server.url, max_connections=4, tls=tls)
        clients = [asyncio.create_task(client(range(first, 600, 6))) for first in range(6)]
        assert not (await asyncio.wait(clients, timeout=30))[1], "a request was never woken"
        await asyncio.gather(*clients)
        await connections.close()
        await until(lambda: not server.open)
    return answers, [each.body for each in server.heard]


@pytest.mark.parametrize("is_secure", [False, True])
@pytest.mark.parametrize("library", ["asyncio", "uvloop"])
def test_under_churn_each_request_is_sent_once_and_gets_its_own_reply(
    library, is_secure, authority, tmp_path
):
    context = server_context(authority) if is_secure else None
    with asyncio.Runner(loop_factory=pytest.importorskip(library).new_event_loop) as runner:
        answers, heard = runner.run(churn(context, {"ca_file": tmp_path / "ca.pem"}))
    assert len(answers) > 200
    assert [(sent, got) for sent, got in answers if sent != got] == []
    assert len(heard) == len(set(heard))

import asyncio
import errno
import io
import json
import os
import tempfile
import tracemalloc
from types import SimpleNamespace

import pytest
from aiohttp import web
from gql import Client, FileVar, GraphQLRequest
from gql.transport.aiohttp import AIOHTTPTransport
from yarl import URL

from plait import Config, Gateway, Hooks
from plait.gateway.uploads import spool
from support.graphs import compose_sdl
from support.servers import RunningGraph, subgraph
from support.streams import code_of
from support.uploads import BOTH, PREFLIGHT, SAVE, described, schemas, upload_graph
from support.waiting import until

pytestmark = pytest.mark.both_servers

HEADERS = {"content-type": "multipart/form-data; boundary=b", **PREFLIGHT}
END = b"--b--\r\n"


def field(name, value):
    return f'--b\r\ncontent-disposition: form-data; name="{name}"\r\n\r\n{json.dumps(value)}\r\n'.encode()


def file(name, content=b"text", filename="a.txt"):
    head = f'--b\r\ncontent-disposition: form-data; name="{name}"; filename="{filename}"\r\n'
    return f"{head}content-type: text/plain\r\n\r\n".encode() + content + b"\r\n"


OPERATION = field("operations", {"query": SAVE, "variables": {"file": None}})
MAP = field("map", {"0": ["variables.file"]})


async def post(graph, body, headers=HEADERS):
    async with graph.session.post(graph.url, data=body, headers=headers) as response:
        return response.status, await response.json()


@pytest.fixture(autouse=True)
async def spools(monkeypatch):
    """Lists the temporary files, all of which must be gone once a test is over."""
    files = []

    def create():
        files.append(tempfile.TemporaryFile())  # noqa: SIM115
        return files[-1]

    monkeypatch.setattr(spool, "tempfile", SimpleNamespace(TemporaryFile=create))
    yield files
    await until(lambda: all(each.closed for each in files))


async def test_gql_uploads_to_strawberry_and_ariadne_and_each_gets_only_its_own(servers):
    graph, large = await upload_graph(servers), bytes(range(256)) * 2_000

    def var(name, content):
        return FileVar(io.BytesIO(content), filename=name, content_type="text/plain")

    album = {"cover": var("c", b"\r\n--"), "pages": [var("p", b""), var("q", b"q")]}
    request = GraphQLRequest(BOTH, variable_values={"album": album, "file": var("l", large)})
    async with Client(transport=AIOHTTPTransport(graph.url, headers=PREFLIGHT)) as session:
        result = await session.execute(request, upload_files=True)

    published = [described("c", b"\r\n--"), described("p", b""), described("q", b"q")]
    assert result == {"publish": published, "save": described("l", large)}
    assert dict(graph.received)["albums"] < 2_000


@pytest.mark.parametrize("in_process", [False, True])
async def test_one_file_at_several_paths_with_any_name_and_in_any_order(servers, in_process):
    if in_process:
        gateway = Gateway.from_subgraphs(schemas(), Config.model_validate({"uploads": {"enabled": True}}))
        gateway.mount(app := web.Application())
        graph = await servers.subgraphs({"unused": subgraph("type Query { one: Int }")})
        graph = RunningGraph(url=f"{await servers.serve(app)}/graphql", session=graph.session)
    else:
        graph = await upload_graph(servers)
    variables = {"album": {"cover": None, "pages": [None]}, "file": None}
    paths = ["variables.album.cover", "variables.album.pages.0", "variables.file"]
    parts = [
        file("the é", filename='é \\"; x.txt'),
        field("map", {"the é": paths}),
        field("operations", {"query": BOTH, "variables": variables}),
    ]

    _, answer = await post(graph, b"".join(parts) + END)

    same = described('é "; x.txt', b"text")
    assert answer == {"data": {"publish": [same, same], "save": same}}


async def test_a_batch_may_carry_files(servers):
    graph = await upload_graph(servers, {"batching": {"enabled": True}})
    operations = field("operations", [{"query": SAVE, "variables": {"file": None}}] * 2)
    map_ = field("map", {"a": ["1.variables.file"], "b": ["0.variables.file"]})

    _, answers = await post(graph, operations + map_ + file("a", b"1") + file("b", b"0") + END)

    assert answers == [{"data": {"save": described("a.txt", content)}} for content in (b"0", b"1")]


async def test_a_large_file_is_not_held_in_memory(servers):
    graph, piece = await upload_graph(servers), b"0123456789" * 10_000

    async def body():
        yield OPERATION + MAP + file("0", b"").removesuffix(b"\r\n")
        for _ in range(300):
            yield piece
        yield b"\r\n" + END

    tracemalloc.start()
    try:
        _, answer = await post(graph, body())
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()

    assert answer == {"data": {"save": described("a.txt", piece * 300)}}
    assert peak < 15_000_000


async def test_a_refused_form_names_its_fault_and_reaches_no_subgraph(servers):
    graph = await upload_graph(servers, {"limits": {"body_size": 2_000}}, max_files=2, max_file_size=10)
    whole = OPERATION + MAP + file("0") + END
    bad_paths = ["query", "variables", "variables.file.0", "variables.no.where", "0.variables.file"]

    for body, headers, status, words in [
        (whole, {"content-type": HEADERS["content-type"]}, 400, "Apollo-Require-Preflight"),
        (whole, {**HEADERS, "content-type": "multipart/form-data"}, 400, "boundary"),
        (whole, {**HEADERS, "accept": "text/event-stream"}, 406, "Accept"),
        (OPERATION + MAP + file("0", b"x" * 11) + END, HEADERS, 413, "uploads.max_file_size"),
        (OPERATION + MAP + file("0") + file("1") + file("2") + END, HEADERS, 413, "uploads.max_files"),
        (field("operations", "x" * 2_000) + END, HEADERS, 413, "limits.body_size"),
        (OPERATION + MAP + file("0"), HEADERS, 400, "ends before"),
        (OPERATION + MAP + file("0") + file("0") + END, HEADERS, 400, "same name"),
        (OPERATION + MAP + END, HEADERS, 400, "does not have"),
        (OPERATION + file("0") + END, HEADERS, 400, 'no "map"'),
        (OPERATION + field("map", []) + END, HEADERS, 400, "JSON object"),
        (OPERATION + field("map", {"0": [1]}) + file("0") + END, HEADERS, 400, "list of paths"),
        (b"nonsense", HEADERS, 400, "malformed"),
        *(
            (OPERATION + field("map", {"0": [path]}) + file("0") + END, HEADERS, 400, path)
            for path in bad_paths
        ),
    ]:
        got, answer = await post(graph, body, headers)
        assert (got, words in answer["errors"][0]["message"]) == (status, True), answer
    assert graph.received == []
    assert "data" in (await post(graph, OPERATION + MAP + file("0", b"x" * 10) + END))[1]


async def test_uploads_are_off_by_default(servers):
    graph = await upload_graph(servers, enabled=False)

    status, answer = await post(graph, OPERATION + MAP + file("0") + END)

    assert status == 415 and "uploads.enabled" in answer["errors"][0]["message"]


async def test_the_files_of_a_client_that_leaves_are_deleted(servers, spools):
    url = URL((await upload_graph(servers)).url)
    _, writer = await asyncio.open_connection(url.host, url.port)
    lines = "".join(f"{name}: {value}\r\n" for name, value in HEADERS.items())
    writer.write(
        f"POST /graphql HTTP/1.1\r\nhost: a\r\n{lines}content-length: 999\r\n\r\n".encode() + file("0")
    )
    await until(lambda: spools)

    writer.close()

    await until(lambda: spools[0].closed)


async def test_a_query_with_a_file_is_not_retried_and_has_a_time_limit(servers):
    graph = await servers.subgraphs(
        {"scans": subgraph("scalar Upload type Query { scan(file: Upload): Int }")}
    )
    tries = []

    async def fail_and_then_hang(http):
        tries.append(await http.read())
        if len(tries) > 1:
            await asyncio.Event().wait()
        return web.Response(status=503)

    app = web.Application()
    app.router.add_post("/", fail_and_then_hang)
    scans = {"url": await servers.serve(app), "timeout": "500ms"}
    await servers.gateway(graph, {"uploads": {"enabled": True}, "subgraphs": {"scans": scans}})
    operation = {"query": "query ($file: Upload) { scan(file: $file) }", "variables": {"file": None}}
    body = field("operations", operation) + MAP + file("0") + END

    assert (code_of((await post(graph, body))[1]), len(tries)) == ("SUBREQUEST_HTTP_ERROR", 1)
    assert code_of((await post(graph, body))[1]) == "SUBREQUEST_TIMEOUT"


async def test_a_form_that_stalls_is_refused_and_its_files_are_deleted(servers, spools):
    graph = await upload_graph(servers, {"limits": {"timeout": "200ms"}})

    async def body():
        yield OPERATION + MAP + file("0")
        await asyncio.Event().wait()

    status, answer = await post(graph, body())

    assert (status, code_of(answer), graph.received) == (408, "REQUEST_TIMEOUT", [])
    assert spools[0].closed


async def test_forms_are_refused_while_the_files_of_others_take_all_the_room(servers, spools):
    graph = await upload_graph(servers, max_files=128, max_file_size=10)
    may_end = asyncio.Event()

    async def largest_form():
        yield OPERATION + MAP + b"".join(file(str(name), b"x" * 10) for name in range(128)) + END[:3]
        await may_end.wait()
        yield END[3:]

    largest = asyncio.create_task(post(graph, largest_form()))
    await until(lambda: spools and os.fstat(spools[0].fileno()).st_size == 1280)
    small = OPERATION + MAP + file("0") + END

    async with graph.session.post(graph.url, data=small, headers=HEADERS) as refused:
        assert (refused.status, refused.headers["retry-after"]) == (503, "1")
        assert code_of(await refused.json()) == "REQUEST_CONCURRENCY_LIMITED"
    may_end.set()
    assert await largest == (200, {"data": {"save": described("a.txt", b"x" * 10)}})
    assert await post(graph, small) == (200, {"data": {"save": described("a.txt", b"text")}})


class FullDisk(io.FileIO):
    def write(self, _):
        raise OSError(errno.ENOSPC, "No space left on device")


@pytest.mark.parametrize("fails_on", ["creating", "writing"])
async def test_a_full_disk_is_logged_and_the_next_form_is_taken(
    servers, spools, monkeypatch, tmp_path, caplog, fails_on
):
    def create():
        if fails_on == "creating":
            raise OSError(errno.ENOSPC, "No space left on device")
        spools.append(io.BufferedRandom(FullDisk(tmp_path / "spool", "w+")))
        return spools[-1]

    graph, body = await upload_graph(servers), OPERATION + MAP + file("0") + END
    with monkeypatch.context() as patch:
        patch.setattr(spool.tempfile, "TemporaryFile", create)
        status, answer = await post(graph, body)

    assert (status, code_of(answer), graph.received) == (500, "INTERNAL_SERVER_ERROR", [])
    assert "No space" in caplog.text and "No space" not in str(answer)
    assert await post(graph, body) == (200, {"data": {"save": described("a.txt", b"text")}})


@pytest.mark.parametrize("own", [3, ["a"], {"a": "b"}])
async def test_a_hook_s_own_state_is_not_taken_for_files(own):
    async def echo(outgoing):
        return {"data": {"echo": outgoing.variables["text"]}}

    async def on_request(request):
        request.state["uploads"] = own

    supergraph = compose_sdl({"echo": "type Query { echo(text: String): String }"})
    async with Gateway(supergraph, hooks=Hooks(on_request=on_request), subgraphs={"echo": echo}) as gateway:
        response = await gateway.execute("query($text: String) { echo(text: $text) }", {"text": "a"})

    assert response.body == {"data": {"echo": "a"}}

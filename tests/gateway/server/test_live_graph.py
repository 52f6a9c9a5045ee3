import asyncio
import gc
import json
import logging
import os
import weakref

import pytest
from aiohttp import web

from plait import InputError
from plait.gateway.config.server import SupergraphSettings
from plait.gateway.files import write_atomically
from plait.gateway.operations.compiler import Compiler
from plait.gateway.server import gc_tuning, live_graph
from plait.gateway.server.supergraph_sources import FileSource, SubgraphsSource, UrlSource
from support.graphs import with_link
from support.running import Service, free_port
from support.waiting import until

WITH_KEY = SupergraphSettings(headers={"x-key": "k"})
QUICK = {"supergraph": {"poll_interval": "30ms"}}


@pytest.fixture
def logged(caplog):
    caplog.set_level(logging.INFO, "plait")
    return lambda words: [message for message in caplog.messages if words in message]


@pytest.fixture
async def service(servers, file):
    return await Service.start(servers, FileSource(str(file)))


def subgraphs_file(folder, url, **schema):
    path = folder / "supergraph.yaml"
    entry = {"routing_url": url, "schema": schema or {"subgraph_url": url}}
    path.write_text(json.dumps({"subgraphs": {"greeter": entry}}))
    return str(path)


def answer_with(response):
    async def handle(_):
        return response()

    return handle


async def until_read_again(monkeypatch):
    """Waits for three more reads of the watched files, which is one more than a reload needs."""
    reads, read = [], live_graph._hash_files
    monkeypatch.setattr(live_graph, "_hash_files", lambda files: reads.append(files) or read(files))
    await until(lambda: len(reads) > 3)


def publish(greeter, field):
    sdl = with_link(f"type Query {{ {field}: Int }}")
    reply = {"data": {"_service": {"sdl": sdl}}}
    greeter.graph.overrides["greeter"] = answer_with(lambda: web.json_response(reply))


def take_down(greeter):
    greeter.graph.overrides["greeter"] = answer_with(lambda: web.Response(status=503))


async def serve_handler(servers, handle):
    app = web.Application()
    app.router.add_get("/", handle)
    return await servers.serve(app)


async def test_a_file_is_followed_through_rewrites_renames_and_rollbacks(service, file, greeter):
    first = file.stat()
    file.write_text(greeter.supergraph("v2"))
    os.utime(file, ns=(first.st_atime_ns, first.st_mtime_ns))
    await service.gets("v2")
    write_atomically(file, greeter.supergraph("v3"))
    await service.gets("v3")
    file.write_bytes(greeter.supergraph("v1").replace("\n", "\r\n").encode("utf-16"))
    os.utime(file, (0, 0))
    await service.gets("v1")


async def test_a_config_map_is_followed_through_every_symlink_swap(servers, tmp_path, greeter):
    def project(version):
        (tmp_path / version).mkdir()
        (tmp_path / version / "graph").write_text(greeter.supergraph(version))
        (tmp_path / "..data_tmp").symlink_to(version)
        (tmp_path / "..data_tmp").replace(tmp_path / "..data")

    project("v1")
    (tmp_path / "graph").symlink_to("..data/graph")
    service = await Service.start(servers, FileSource(str(tmp_path / "graph")))
    for version in ("v2", "v3"):
        project(version)
        await service.gets(version)


async def test_a_file_that_is_still_changing_is_left_alone(service, file, greeter, logged, monkeypatch):
    text, look = greeter.supergraph("v2"), live_graph._hash_files
    states = [None, "", text[:200], text[:400], text]

    def write_then_look(files):
        if states:
            state = states.pop(0)
            file.unlink() if state is None else file.write_text(state)
        return look(files)

    await until(lambda: service.has("v1"))
    monkeypatch.setattr(live_graph, "_hash_files", write_then_look)
    await service.gets("v2")
    assert not logged("Keeping")


@pytest.mark.parametrize("broken", [b"", b"type Query {", b"type Query { a: Int }", b"# caf\xe9", None])
async def test_a_broken_file_is_logged_once_and_the_last_good_one_stays(
    service, file, greeter, logged, broken, monkeypatch
):
    file.unlink() if broken is None else file.write_bytes(broken)
    await until(lambda: logged("Keeping the last good supergraph"))
    await until_read_again(monkeypatch)
    assert await service.post("{ hello }") == {"data": {"hello": "hi"}}
    assert len(logged(str(file))) == 1
    write_atomically(file, greeter.supergraph("v2"))
    await service.gets("v2")


async def test_unchanged_text_does_nothing(service, file, greeter, logged):
    serving = service.server._serving
    write_atomically(file, greeter.supergraph("v1"))
    service.graph.ask_for_reload()
    await until(lambda: logged("unchanged"))
    assert service.server._serving is serving


async def test_with_watching_off_only_a_request_reloads(servers, file, greeter, monkeypatch):
    waits, wait = [], live_graph.LiveGraph._wait
    monkeypatch.setattr(live_graph.LiveGraph, "_wait", lambda *given: waits.append(given[1]) or wait(*given))
    service = await Service.start(servers, FileSource(str(file)), {"supergraph": {"watch": False}})
    file.write_text(greeter.supergraph("v2"))
    assert await until(lambda: waits) == [None]
    assert await service.has("v1")
    service.graph.ask_for_reload()
    await service.gets("v2")


@pytest.fixture
def old_type(service, monkeypatch, request):
    """A type in a cycle, which outlives its schema. Only a collection that is asked for can free it."""
    gc.disable()
    request.addfinalizer(gc.enable)
    monkeypatch.setattr(gc, "enable", lambda: None)
    return weakref.ref(service.server._serving[1].api_schema.query_type)


async def test_a_reload_frees_the_old_schema(service, greeter, old_type):
    await service.server.load(greeter.supergraph("v2"))
    await until(lambda: old_type() is None, 10)


async def test_a_reload_keeps_plans_warm_and_the_old_schema_until_its_last_request_ends(
    service, file, greeter, old_type, monkeypatch
):
    await service.post("{ hello }")
    slow = asyncio.create_task(service.post("{ slow }"))
    await until(lambda: greeter.waiting)
    collections, collect = [], gc_tuning.collect_all
    monkeypatch.setattr(gc_tuning, "collect_all", lambda: collections.append(collect()))
    file.write_text(greeter.supergraph("v2"))
    await service.gets("v2")
    await until(lambda: collections)
    greeter.release.set()
    assert await slow == {"data": {"slow": "at last"}}
    monkeypatch.delattr(Compiler, "compile")
    assert await service.post("{ hello }") == {"data": {"hello": "hi"}}
    await until(lambda: old_type() is None)


async def test_a_url_is_polled_with_its_headers_and_its_etag(servers, greeter, logged):
    state, statuses = {"version": "v1"}, []

    async def registry(http):
        version = state["version"]
        is_known = http.headers.get("if-none-match") == version
        status = 401 if http.headers.get("x-key") != "k" else 304 if is_known else 200 if version else 500
        statuses.append(status)
        text = greeter.supergraph(version) if status == 200 else None
        return web.Response(status=status, text=text, headers={"etag": version})

    url = f"{await serve_handler(servers, registry)}/?token=hush"
    service = await Service.start(servers, UrlSource(url, WITH_KEY), QUICK)
    await until(lambda: 304 in statuses)
    state["version"] = ""
    await until(lambda: statuses.count(500) >= 3)
    assert await service.has("v1")
    state["version"] = "v2"
    await service.gets("v2")
    assert len(logged("answered 500")) == 1
    assert not logged("hush")
    with pytest.raises(InputError, match=r"answered 401.*supergraph\.headers"):
        await Service.start(servers, UrlSource(url, SupergraphSettings()))


async def test_a_redirect_is_followed_without_the_headers(servers, greeter):
    async def store(http):
        assert "x-key" not in http.headers
        return web.Response(text=greeter.supergraph("v1"))

    moved = {"location": await serve_handler(servers, store)}
    url = await serve_handler(servers, answer_with(lambda: web.Response(status=302, headers=moved)))
    service = await Service.start(servers, UrlSource(url, WITH_KEY))
    assert await service.has("v1")


async def test_live_subgraphs_are_waited_for_and_polled(servers, tmp_path, greeter, logged):
    take_down(greeter)
    source = SubgraphsSource(subgraphs_file(tmp_path, greeter.url))
    starting = asyncio.create_task(Service.start(servers, source, QUICK))
    await until(lambda: greeter.graph.received)
    publish(greeter, "v1")
    service = await starting
    publish(greeter, "broken: Missing v2")
    await until(lambda: logged("do not compose"))
    asked = len(greeter.graph.received)
    await until(lambda: len(greeter.graph.received) > asked + 2)
    assert await service.has("v1")
    assert len(logged("do not compose")) == 1
    publish(greeter, "v3")
    await service.gets("v3")


async def test_the_files_of_subgraphs_are_watched(servers, tmp_path, greeter):
    (tmp_path / "a.graphql").write_text("type Query { v1: Int }")
    path = subgraphs_file(tmp_path, greeter.url, file="a.graphql")
    service = await Service.start(servers, SubgraphsSource(path), {"supergraph": {"poll_interval": "1h"}})
    (tmp_path / "a.graphql").write_text("type Query { v2: Int }")
    await service.gets("v2")
    subgraphs_file(tmp_path, greeter.url, sdl="type Query { v3: Int }")
    await service.gets("v3")


@pytest.mark.parametrize("fault", ["down", "broken", "hanging"])
async def test_a_snapshot_starts_the_gateway_until_the_subgraph_is_back(
    servers, tmp_path, greeter, logged, monkeypatch, fault
):
    snapshot, path = tmp_path / "snapshot.graphql", subgraphs_file(tmp_path, greeter.url)
    config = {"supergraph": {"snapshot": snapshot, "poll_interval": "30ms"}}
    publish(greeter, "v1")
    await Service.start(
        servers, SubgraphsSource(path), {"supergraph": {"snapshot": snapshot, "watch": False}}
    )
    if fault == "hanging":
        monkeypatch.setattr(live_graph, "_ATTEMPT_SECONDS", 0.05)
        greeter.graph.overrides["greeter"] = lambda _: greeter.release.wait()
    else:
        take_down(greeter) if fault == "down" else publish(greeter, "{")
    service = await Service.start(servers, SubgraphsSource(path), config)
    publish(greeter, "v2")
    assert logged("Starting from the snapshot")
    await service.gets("v2")
    await until(lambda: "v2" in snapshot.read_text())


async def test_without_a_good_snapshot_a_subgraph_that_stays_down_is_named(servers, tmp_path):
    (tmp_path / "snapshot").write_text("half")
    path = subgraphs_file(tmp_path, f"http://127.0.0.1:{free_port()}/graphql")
    config = {"supergraph": {"snapshot": tmp_path / "snapshot", "startup_timeout": "1ms"}}
    with pytest.raises(InputError, match=r'subgraph "greeter".*cannot be reached'):
        await Service.start(servers, SubgraphsSource(path), config)


async def test_a_snapshot_never_replaces_an_input_and_never_stops_the_gateway(servers, file, logged):
    file.write_text(file.read_text(), encoding="utf-16")
    written = file.read_bytes()
    for snapshot in (file, file.parent / "missing" / "snapshot"):
        service = await Service.start(servers, FileSource(str(file)), {"supergraph": {"snapshot": snapshot}})
        assert await service.has("v1")
    assert len(logged("The snapshot was not saved")) == 2
    assert file.read_bytes() == written


async def test_a_pipe_is_read_once(servers, greeter, logged):
    reading, writing = os.pipe()
    servers.stack.callback(os.close, reading)
    with open(writing, "w") as pipe:
        pipe.write(greeter.supergraph("v1"))
    service = await Service.start(servers, FileSource(f"/dev/fd/{reading}"))
    service.graph.ask_for_reload()
    assert await service.has("v1")
    assert service.graph._asked.is_set(), "the request to reload was taken up"
    assert not logged("Keeping")

"""Where `plait serve` answers: its path, TLS, and the admin port."""

import asyncio
import json
import os
import re
import signal
import socket
import ssl
import sys
from pathlib import Path

import aiohttp
import pytest
import trustme

from plait import Config, InputError
from plait.gateway.config.server import ServerSettings, ServerTls
from plait.gateway.server import sockets
from plait.gateway.server.supergraph_sources import FileSource
from plait.gateway.server.tls import server_context
from plait.gateway.yaml_files import parse_model
from support.running import Client, Process, Service, free_port
from support.waiting import until

HELLO = {"data": {"hello": "hi"}}


def certificate(folder):
    """The `server.tls` settings, and a client's context that trusts them."""
    authority, context = trustme.CA(), ssl.create_default_context()
    authority.configure_trust(context)
    issued = authority.issue_cert("127.0.0.1")
    issued.cert_chain_pems[0].write_to_path(folder / "cert.pem")
    issued.private_key_pem.write_to_path(folder / "key.pem")
    return {"cert_file": str(folder / "cert.pem"), "key_file": str(folder / "key.pem")}, context


async def passes_the_images_check(url):
    dockerfile = (Path(__file__).parents[3] / "Dockerfile").read_text()
    _, *arguments = json.loads(re.search(r"HEALTHCHECK.*\n\s*CMD (.*)", dockerfile)[1])
    check = await asyncio.create_subprocess_exec(
        sys.executable, *arguments, env={"PLAIT_HEALTH_URL": url}, stderr=asyncio.subprocess.DEVNULL
    )
    return await check.wait() == 0


@pytest.mark.parametrize(
    ("path", "served"),
    [("/api/v1", ["/api/v1", "/api/v1/"]), ("/api/", ["/api", "/api/"]), ("/", ["/"])],
)
async def test_the_path_answers_with_and_without_a_slash(servers, file, greeter, path, served):
    service = await Service.start(servers, FileSource(str(file)), {"server": {"path": path}, "dev": True})
    session = greeter.graph.session
    for url in (service.url + each for each in served):
        async with session.post(url, json={"query": "{ hello }"}, allow_redirects=False) as response:
            assert await response.json() == HELLO
        async with session.get(
            url, params={"query": "{ hello }"}, headers={"content-type": "application/json"}
        ) as response:
            assert await response.json() == HELLO
    assert (await service.get(f"{path.removesuffix('/')}/plan"))[0] == 200
    assert (await service.get("/health"))[0] == 200
    assert (await service.get("/graphql"))[0] == 404


@pytest.mark.parametrize("path", ["api", "", "//", "/a//b", "/a/*", "/{a}", "/a?b", "/a/..", "/health/"])
def test_a_path_that_cannot_be_served_is_refused(path):
    with pytest.raises(InputError, match="path"):
        parse_model(json.dumps({"server": {"path": path}}), "plait.yaml", Config)


async def test_tls_carries_queries_websockets_and_the_images_check(servers, file, greeter):
    tls, context = certificate(file.parent)
    service = await Service.start(servers, FileSource(str(file)), {"server": {"tls": tls}})
    base = service.url.replace("http", "https")
    async with greeter.graph.session.ws_connect(
        f"{base}/graphql", ssl=context, protocols=["graphql-transport-ws"], origin=base
    ) as websocket:
        await websocket.send_json({"type": "connection_init"})
        await websocket.receive_json()
        await websocket.send_json({"type": "subscribe", "id": "1", "payload": {"query": "{ hello }"}})
        assert (await websocket.receive_json())["payload"] == HELLO
    with pytest.raises(aiohttp.ClientError):
        await service.post("{ hello }")
    assert await passes_the_images_check(f"{base}/health")
    assert not await passes_the_images_check(f"{base}/missing")


def test_a_certificate_needs_its_own_key(tmp_path):
    tls, _ = certificate(tmp_path)
    trustme.CA().private_key_pem.write_to_path(tmp_path / "other.pem")
    for key_file in (None, tmp_path / "other.pem", tls["cert_file"]):
        with pytest.raises(InputError, match=r"server\.tls"):
            server_context(ServerTls(cert_file=tls["cert_file"], key_file=key_file))


def test_the_admin_port_must_be_free():
    port = free_port()
    with pytest.raises(InputError, match=r"server\.admin_port"):
        sockets.bind_all(ServerSettings(port=port, admin_port=port))
    with (
        socket.create_server(("127.0.0.1", 0)) as taken,
        pytest.raises(InputError, match=r"server\.admin_port"),
    ):
        sockets.bind_all(ServerSettings(port=0, admin_port=taken.getsockname()[1]))


@pytest.mark.parametrize("workers", [1, 2])
async def test_the_admin_port_is_plain_and_outlasts_the_last_request(servers, file, greeter, workers):
    tls, context = certificate(file.parent)
    config = {"server": {"workers": workers, "admin_port": 0, "tls": tls}, "telemetry": {"metrics": True}}
    (file.parent / "plait.yaml").write_text(json.dumps(config))
    plait = await Process.serve(servers, file.parent, "--supergraph", file.name, "--config", "plait.yaml")
    admin, session = Client(), greeter.graph.session
    admin.url = plait.logged("admin port")[0]["message"].split()[-1]

    async def post(query):
        async with session.post(f"{plait.url}/graphql/", json={"query": query}, ssl=context) as response:
            return await response.json()

    async def is_draining():
        return (await admin.get("/ready"))[0] == 503

    assert await post("{ hello }") == HELLO
    for path in ("/health", "/ready", "/metrics"):
        assert (await admin.get(path))[0] == 200
        async with session.get(plait.url + path, ssl=context) as response:
            assert response.status == 404
    assert re.search(r"plait_requests_total\S* 1", (await admin.get("/metrics"))[1])
    assert (await admin.get("/graphql"))[0] == 404

    slow = asyncio.create_task(post("{ slow }"))
    await until(lambda: greeter.waiting)
    os.kill(plait.process.pid, signal.SIGTERM)
    if workers == 1:  # Of several, an idle one may close a probe's connection as it exits.
        await until(is_draining)
        assert await passes_the_images_check(f"{admin.url}/health")
    greeter.release.set()
    assert await slow == {"data": {"slow": "at last"}}
    assert await plait.ended() == 0

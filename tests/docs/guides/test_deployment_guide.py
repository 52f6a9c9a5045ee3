"""The examples of docs/guides/deployment.md do what the page says, as far as they need no Docker."""

import ssl

import pytest
import trustme
from aiohttp import web

from support.access import HELLO, greeter
from support.guides import Section, serve
from support.running import Process

PAGE = "deployment.md"


@pytest.fixture
async def graph(servers, tmp_path):
    graph = await servers.subgraphs(greeter())
    (tmp_path / "supergraph.graphql").write_text(graph.supergraph)
    return graph


async def test_the_opening_serves_the_path_by_tls_and_drains(servers, graph, tmp_path):
    authority, trusting = trustme.CA(), ssl.create_default_context()
    authority.configure_trust(trusting)
    certificate = authority.issue_cert("127.0.0.1")
    certificate.cert_chain_pems[0].write_to_path(tmp_path / "chain.pem")
    certificate.private_key_pem.write_to_path(tmp_path / "key.pem")
    (tmp_path / "plait.yaml").write_text(
        Section(PAGE, "Path and TLS").block("yaml", {"/etc/plait": tmp_path})
    )

    gateway = await serve(servers, Section(PAGE).block("sh"), tmp_path)

    assert gateway.url.startswith("https://") and gateway.url.endswith("/api")
    for path in ("/graphql", "/graphql/"):
        async with graph.session.post(gateway.url + path, json={"query": "{ hello }"}, ssl=trusting) as reply:
            assert await reply.json() == HELLO
    gateway.process.terminate()
    assert await gateway.ended() == 0


async def test_a_url_gets_the_key_and_the_snapshot_stands_in_for_it(servers, graph, tmp_path):
    async def supergraph(http):
        return web.Response(
            text=graph.supergraph, status=200 if http.headers["x-api-key"] == "right" else 401
        )

    registry = web.Application()
    registry.router.add_get("/", supergraph)
    options = ("--supergraph", await servers.serve(registry), "--config", "plait.yaml")
    snapshot = Section(PAGE, "Starting while a subgraph is down").block("yaml", {"/var/lib/plait": "saved"})
    (tmp_path / "saved").mkdir()
    (tmp_path / "plait.yaml").write_text(Section(PAGE, "Sources").block("yaml") + snapshot.partition("\n")[2])

    for key, uses_snapshot in [("right", False), ("wrong", True)]:
        gateway = await Process.serve(servers, tmp_path, *options, REGISTRY_KEY=key)
        assert await gateway.post("{ hello }") == HELLO
        assert bool(gateway.logged("Starting from the snapshot")) == uses_snapshot

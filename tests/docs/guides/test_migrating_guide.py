"""The commands of docs/guides/migrating.md do what the page says."""

import json

from support.access import HELLO, greeter, send
from support.guides import Section, serve, shell
from support.running import free_port

PAGE = "migrating.md"


async def test_the_opening_serves_a_supergraph_and_checks_operations(servers, tmp_path):
    graph = await servers.subgraphs(greeter())
    url = graph.subgraph_urls["greeter"]
    rovers = {"subgraphs": {"greeter": {"routing_url": url, "schema": {"subgraph_url": url}}}}
    (tmp_path / "supergraph.yaml").write_text(json.dumps({"federation_version": "=2.9.0", **rovers}))
    (tmp_path / "supergraph.graphql").write_text(graph.supergraph)
    (tmp_path / "operations").mkdir()
    (tmp_path / "operations/hello.graphql").write_text("query Hello { hello }")
    serving, checking = Section(PAGE).blocks("sh")

    assert await (await serve(servers, serving, tmp_path)).post("{ hello }") == HELLO
    assert "planned 1 operation" in await shell(servers, checking, tmp_path)


async def test_the_translated_config_forwards_what_routers_did(servers, tmp_path):
    section = Section(PAGE, "Translating the config")
    graph = await servers.subgraphs({"reviews": greeter()["greeter"]})
    router, printed = section.blocks("yaml", {"0.0.0.0": "127.0.0.1", "8088": free_port()})
    (tmp_path / "router.yaml").write_text(router)
    (tmp_path / "supergraph.graphql").write_text(graph.supergraph)
    migrating, serving = section.block("sh").splitlines()

    await shell(servers, migrating, tmp_path)
    assert (tmp_path / "plait.yaml").read_text() == printed
    graph.url = (await serve(servers, serving, tmp_path)).url

    assert (await send(graph, headers={"x-tenant": "acme", "x-internal": "yes"})).body == HELLO
    assert [name for name in graph.received[0].headers if name.startswith("x-")] == ["x-tenant"]

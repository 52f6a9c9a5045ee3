"""urql, Relay, Apollo's links for batches and uploads, and subscriptions-transport-ws."""

import asyncio
import json
import subprocess
from pathlib import Path

import pytest

from support.graphs import compose_sdl
from support.running import Greeter
from support.servers import RunningGraph
from support.uploads import BOTH, described, upload_graph

pytestmark = pytest.mark.both_servers

HERE = Path(__file__).parent
HI = {"hello": "hi"}


async def run(client, graph, argument=""):
    command = ["node", HERE / "stock_clients.mjs", client, graph.url, argument]
    done = await asyncio.to_thread(subprocess.run, command, capture_output=True, encoding="utf-8", timeout=60)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


async def greeter(servers, config):
    return await servers.gateway((await Greeter.start(servers)).graph, config)


async def test_urql_queries_by_get(servers):
    graph = await greeter(servers, {"cors": {"origins": ["https://*.example.com"]}})

    assert await run("urql", graph, '{"origin": "https://shop.example.com"}') == HI
    assert "preferGetMethod: false" in await run("urql", graph, "{}")


@pytest.mark.parametrize("parameter", ["doc_id", "id"])
async def test_relay_names_a_trusted_document(servers, tmp_path, parameter):
    (manifest := tmp_path / "queries.json").write_text('{"a1": "query Hello { hello }"}')
    graph = await greeter(servers, {"trusted_documents": {"manifests": [manifest], "only": True}})

    assert await run("relay", graph, parameter) == HI
    assert await graph.post("query Hello { hello }", **{parameter: "7"}) == {"data": HI}


async def test_apollos_batch_link(servers):
    result = await run("batch", await greeter(servers, {"batching": {"enabled": True}}))

    refusal = "Cannot query field 'nope' on type 'Query'."
    assert result == {"answers": [HI, refusal, {"again": "hi"}], "requests": 1}


async def test_apollo_upload_client(servers):
    result = await run("upload", await upload_graph(servers), BOTH)

    twice, once = (described(f"{text}.txt", text.encode()) for text in "éb")
    assert result == {"publish": [twice, once, twice], "save": once}


async def test_subscriptions_transport_ws_on_both_sides(servers):
    sdl = "type Query { one: Int } type Subscription { count: Int }"
    node = await asyncio.create_subprocess_exec(
        "node", HERE / "legacy_subgraph.mjs", sdl, stdout=subprocess.PIPE
    )
    servers.stack.push_async_callback(node.wait)
    servers.stack.callback(node.kill)
    url = f"http://127.0.0.1:{int(await node.stdout.readline())}"
    config = {"subgraphs": {"counter": {"subscriptions": {"forward_init_payload": True}}}}
    graph = await servers.gateway(RunningGraph(compose_sdl({"counter": sdl}, {"counter": url})), config)

    assert await run("legacy", graph, "subscription { count }") == [{"data": {"count": n}} for n in (1, 2)]

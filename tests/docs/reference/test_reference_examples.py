"""The configs and commands of the reference work as the pages say."""

import asyncio
import json
import re
import signal

import pytest
import yaml
from aiohttp import web

from plait import Config
from plait.gateway.demo.shop import shop
from plait.schemas import Supergraph
from plait.schemas.composition import SubgraphSource, compose
from support.guides import Section, serve, shell
from support.manual import ROOT

REFERENCE = ROOT / "docs/reference"


@pytest.fixture
async def graph(servers, tmp_path):
    """The demo's subgraphs are running, and their supergraph is in `tmp_path`."""
    graph = await servers.subgraphs(shop())
    (tmp_path / "supergraph.graphql").write_text(graph.supergraph)
    return graph


async def test_the_example_config_is_served(servers, graph, tmp_path):
    opening = Section(REFERENCE / "configuration.md")
    (tmp_path / "plait.yaml").write_text(opening.block("yaml"))
    command = opening.block("sh") + " --host 127.0.0.1 --workers 1"

    gateway = await serve(servers, command, tmp_path, REVIEWS_URL=graph.subgraph_urls["reviews"])
    body = await gateway.post('{ product(sku: "cup") { reviews { stars } } }', {"authorization": "Bearer a"})

    assert body == {"data": {"product": {"reviews": [{"stars": 4}]}}}
    assert [each.headers["authorization"] for each in graph.received] == ["Bearer a", "Bearer a"]


# A section that is off by default needs these keys before its other defaults can be read.
ALL_SECTIONS = """
cost: {}
jwt: {jwks_url: "http://127.0.0.1/keys", algorithms: RS256}
redis: {url: "redis://127.0.0.1"}
cache: {invalidation: {key: sixteen characters}}
"""


@pytest.mark.parametrize("heading", ["The server", "Clients", "Subgraphs", "The cache", "Access and hooks"])
def test_writing_a_default_changes_nothing(heading):
    table = Section(REFERENCE / "configuration.md", heading).text
    defaults = re.findall(r"^\| `([\w.]+)` \| `([^`]+)` \|", table, re.MULTILINE)
    settings = yaml.safe_load(ALL_SECTIONS)
    expected = Config.model_validate(settings).model_dump()

    for key, default in defaults:
        *parents, name = key.split(".")
        section = settings.setdefault("subgraph_defaults", {}) if heading == "Subgraphs" else settings
        for parent in parents:
            section = section.setdefault(parent, {})
        section[name] = yaml.safe_load(default)

    assert defaults
    assert Config.model_validate(settings).model_dump() == expected


async def test_the_first_request(servers, tmp_path):
    opening, graph = Section(REFERENCE / "http.md"), await servers.graph(shop())

    assert json.loads(await shell(servers, opening.block("sh"), tmp_path, graph.url)) == opening.json()


async def test_batches(servers):
    graph = await servers.graph(shop(), Section(REFERENCE / "http.md", "Batches").config())

    async with graph.session.post(graph.url, json=[{"query": "{"}, {"query": "{ me { id } }"}]) as response:
        malformed, answered = await response.json()

    assert response.status == 200
    assert malformed["errors"][0]["extensions"]["code"] == "GRAPHQL_PARSE_FAILED"
    assert answered == {"data": {"me": {"id": "1"}}}


async def test_header_rules(servers):
    config = Section(REFERENCE / "http.md", "Header rules").config({"${env.GATEWAY_KEY}": "ours"})
    graph = await servers.graph(shop(), config)

    await graph.post("{ me { id } }", headers={"x-tenant-id": "7", "x-gateway-key": "forged", "x-other": "1"})

    sent = graph.received[0].headers
    assert (sent["x-tenant-id"], sent.getall("x-gateway-key")) == ("7", ["ours"])
    assert sent["x-forwarded-host"] in graph.url
    assert "x-other" not in sent


async def test_composing_and_checking(servers, graph, tmp_path):
    opening, checking = (Section(REFERENCE / "composition.md", each) for each in (None, "Checking a change"))
    (tmp_path / "supergraph.yaml").write_text(opening.block("yaml"))
    (tmp_path / "books.graphql").write_text("type Query { titles: [String] }")
    (tmp_path / "operations").mkdir()
    (tmp_path / "operations/titles.graphql").write_text("{ titles me { name } }")
    variables = {"REVIEWS_URL": graph.subgraph_urls["accounts"], "REVIEWS_TOKEN": "secret"}

    output = await shell(servers, opening.block("sh") + checking.block("sh"), tmp_path, **variables)

    assert output.endswith("No change breaks clients.\nValidated and planned 1 operation.\n")
    assert graph.received[0].headers["authorization"] == "Bearer secret"
    assert "secret" not in (tmp_path / "supergraph.graphql").read_text()


def test_the_source_schema_composes():
    ships = Section(REFERENCE / "composition.md", "Source schemas").block("graphql")
    sizes = """
        type Query { ship(id: ID!): Ship @lookup }
        type Ship { id: ID! size: Size }
        type Size { length: Int! }
    """
    sources = [
        SubgraphSource("ships", "http://ships/", ships),
        SubgraphSource("sizes", "http://sizes/", sizes),
    ]

    schema = Supergraph(compose(sources)).api_schema

    assert set(schema.query_type.fields) == {"ship", "shipById"}
    assert list(schema.type_map["Ship"].fields["berthFee"].args) == ["days"]


async def test_all_telemetry(servers, graph, tmp_path):
    exports = asyncio.Queue()

    async def collect(http):
        exports.put_nowait(await http.read())
        return web.Response()

    collector = web.Application()
    collector.router.add_post("/v1/traces", collect)
    page = REFERENCE / "telemetry.md"
    (tmp_path / "plait.yaml").write_text(Section(page).block("yaml"))
    command = Section(page, "Traces").block("sh", {"http://localhost:4318": await servers.serve(collector)})
    name, endpoint, command = re.split("[= ]", command, maxsplit=2)

    gateway = await serve(servers, f"{command} --config plait.yaml", tmp_path, **{name: endpoint})
    await gateway.post("{ me { id } }")
    _, metrics = await gateway.get("/metrics")
    gateway.process.send_signal(signal.SIGTERM)
    await gateway.ended()

    listed = re.findall(r"^\| `(plait_\w+)` \| (\w+)", Section(page, "Metrics").text, re.MULTILINE)
    assert set(listed) == set(re.findall(r"# TYPE (plait_\w+)(?<!_created) (\w+)", metrics))
    assert [line["outcome"] for line in gateway.logged("Request")] == ["ok"]
    assert b"fetch accounts" in exports.get_nowait()

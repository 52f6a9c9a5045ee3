"""What a gateway and its commands do with an operation's cost."""

import json
import logging
from pathlib import Path

import pytest
from click.testing import CliRunner
from prometheus_client import REGISTRY

from plait import Config, Hooks, InputError
from plait.gateway.access import rate_limits
from plait.gateway.cli import main
from plait.gateway.telemetry.logs import JsonFormatter
from plait.gateway.yaml_files import parse_model
from support.access import outcome, send
from support.configured import configured
from support.graphs import compose_sdl
from support.servers import subgraph

SHELF = """
extend schema @link(url: "https://specs.apollo.dev/federation/v2.9", import: ["@cost", "@listSize"])
type Query {
  books(first: Int, like: [Pattern]): [Book] @listSize(slicingArguments: ["first"])
  unsorted: [Book]
}
type Book { title: String  summary: String @cost(weight: 4) }
input Pattern { text: String }
"""
BOOKS = "query($n: Int, $like: [Pattern]) { books(first: $n, like: $like) { summary } }"
TOO_EXPENSIVE = "COST_ESTIMATED_TOO_EXPENSIVE"
LIMITED = (429, "REQUEST_RATE_LIMITED")


def shelf():
    return {"shelf": subgraph(SHELF, {"books": [{"summary": "Short."}]})}


async def books(graph, count, **variables):
    return await send(graph, BOOKS, variables={"n": count, **variables})


async def test_a_request_past_the_limit_is_refused_before_any_fetch(servers):
    graph = await servers.graph(shelf(), {"cost": {"max": 25}})
    assert (await books(graph, 5)).body == {"data": {"books": [{"summary": "Short."}]}}
    (error,) = (await books(graph, 6)).body["errors"]
    assert error["extensions"] == {"code": TOO_EXPENSIVE, "cost.estimated": 30, "cost.max": 25}
    (error,) = (await books(graph, 1, like=[{}] * 2000)).body["errors"]
    assert error["extensions"]["cost.estimated"] == 2005
    assert outcome(await books(graph, None))[1:] == ("COST_QUERY_PARSE_FAILURE",)
    assert graph.asked == ["shelf"]


@pytest.mark.parametrize(
    ("cost", "seen"), [({"max": 1, "mode": "measure", "list_size": 3}, [30, 15]), (None, [None, None])]
)
async def test_measuring_refuses_nothing_and_hooks_see_the_cost(servers, cost, seen):
    costs = []

    async def on_response(request, _):
        costs.append(request.cost)

    graph = await servers.graph(shelf(), {"cost": cost}, hooks=Hooks(on_response=on_response))
    assert [outcome(await books(graph, count)) for count in (6, None)] == [(200,), (200,)]
    assert costs == seen


async def test_logs_and_metrics_show_the_cost_of_a_refused_request_too(servers, caplog):
    def measured():
        return REGISTRY.get_sample_value("plait_operation_cost_sum", {"operation_type": "query"}) or 0

    caplog.set_level(logging.INFO, "plait.requests")
    telemetry = {"metrics": True, "log_requests": True}
    graph = await servers.graph(shelf(), {"cost": {"max": 25}, "telemetry": telemetry})
    before = measured()
    for count in (2, 6):
        await books(graph, count)
    lines = [JsonFormatter().format(each) for each in caplog.records if each.name == "plait.requests"]
    assert ([json.loads(line)["cost"] for line in lines], measured() - before) == ([10, 30], 40)


@pytest.mark.parametrize("run", ["false", "true"])
async def test_the_plan_page_shows_the_cost(servers, run):
    graph = await servers.graph(shelf(), {"dev": True, "cost": {"mode": "measure"}})
    graph.url = f"{graph.url.removesuffix('graphql')}plan?run={run}"
    assert "estimated cost 25" in (await books(graph, 5)).body["html"]


async def test_a_rate_limit_counts_the_cost_of_what_it_lets_through(servers, monkeypatch):
    now = 1000.0
    monkeypatch.setattr(rate_limits, "monotonic", lambda: now)
    graph = await servers.graph(shelf(), {"rate_limits": [{"cost": 31, "per": "1m"}]})
    answers = [await books(graph, count) for count in (7, 4, 3, 2, 0, 0)]
    assert list(map(outcome, answers)) == [LIMITED, (200,), LIMITED, (200,), (200,), LIMITED]
    # Waiting would not help the first, which is more than a whole window allows.
    assert [answers[index].headers.get("retry-after") for index in (0, 2)] == [None, "60"]
    now += 60
    assert outcome(await books(graph, 6)) == (200,)


@pytest.mark.parametrize("limit", ["{per: 1s}", "{per: 1s, requests: 1, cost: 1}"])
def test_a_rate_limit_counts_one_thing(limit):
    with pytest.raises(InputError, match="exactly one of requests and cost"):
        parse_model(f"rate_limits: [{limit}]", "plait.yaml", Config)


@pytest.fixture
def plait(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("shelf.graphql").write_text(SHELF)
    Path("supergraph.graphql").write_text(compose_sdl({"shelf": SHELF}))
    Path("supergraph.yaml").write_text(
        "subgraphs: {shelf: {routing_url: 'http://127.0.0.1:9', schema: {file: shelf.graphql}}}"
    )

    def run(operation, *arguments):
        Path("op.graphql").write_text(operation)
        return CliRunner().invoke(main, [*arguments, "op.graphql"], catch_exceptions=False)

    return run


def test_plait_plan_shows_the_cost(plait):
    plan = (BOOKS, "plan", "--supergraph", "supergraph.graphql")
    assert plait(*plan, "--variables", '{"n": 5}').stdout.endswith("\nEstimated cost: 25\n")
    assert "estimated cost 15" in plait(*plan, "--format", "html", "--list-size", "3").stdout
    as_json = plait(*plan, "--format", "json")
    assert (len(json.loads(as_json.stdout)), as_json.stderr) == (1, "Estimated cost: 50\n")


def test_plait_check_fails_on_the_cost(plait):
    check = ("check", "supergraph.yaml", "--max-cost", "49")
    failed = plait(BOOKS, *check)
    assert failed.exit_code == 1
    assert "op.graphql:1:1: The operation's estimated cost is 50, and the limit is 49" in failed.stderr
    assert plait(BOOKS, *check, "--list-size", "9").exit_code == 0
    assert "exactly one slicing argument" in plait("{ books { title } }", *check).stderr


async def test_the_gateways_own_nodes_field_counts_its_ids(servers, tmp_path):
    sdl = """interface Node { id: ID! }  type Query { node(id: ID!): Node }
    type Book implements Node @key(fields: "id") { id: ID! }"""
    subgraphs = {"shelf": subgraph(sdl, entities={"Book": lambda key: key})}
    graph = await configured(servers, tmp_path, subgraphs, None, relay_node=True)
    graph = await servers.gateway(graph, {"cost": {"max": 50}})
    body = await graph.post("query($ids: [ID!]!) { nodes(ids: $ids) { id } }", {"ids": ["1"] * 51})
    assert body["errors"][0]["extensions"]["cost.estimated"] == 51

import asyncio
import re

import yaml
from click.testing import CliRunner

from plait.gateway.cli import main
from support.configured import PlainServer, serve_all
from support.servers import subgraph

SHIPS = """
schema { query: query_root }
type query_root {
  ship(id: ID, full: Boolean): Ship
  shipByName(shipName: String!): Ship
  ships(ids: [ID!]!): [Ship]
  shipsByName(names: [String!]!): [Ship]
  shipsNamed(name: String!): [Ship]
  search(text: String!): Ship
  flagship: Ship
  count(id: ID!): Int
}
type Ship { id: ID! name: String! }
"""


async def plait(*arguments):
    return await asyncio.to_thread(CliRunner().invoke, main, arguments)


async def test_a_plain_server_gets_an_overlay_whose_suggestions_compose(servers, tmp_path):
    graph = await serve_all(servers, {"ships": PlainServer(SHIPS), "b": subgraph("type Query { b: Int }")})
    config, mine = tmp_path / "supergraph.yaml", tmp_path / "ships.overlay.graphql"
    mine.write_text("mine")

    await plait("init", *(f"{name}={url}" for name, url in graph.subgraph_urls.items()), "-o", str(config))

    entries = yaml.safe_load(config.read_text())["subgraphs"]
    assert "overlay" not in entries["b"]
    assert mine.read_text() == "mine"
    overlay = tmp_path / entries["ships"]["overlay"]
    lookups = re.findall(r"^# (extend type query_root \{ (\w+).*)", overlay.read_text(), re.MULTILINE)
    assert [name for _, name in lookups] == ["ship", "shipByName", "ships", "shipsByName"]
    assert (await plait("check", str(config))).exit_code == 0
    overlay.write_text("\n".join(line for line, _ in lookups))
    assert (await plait("check", str(config))).output == "Composed 2 subgraphs.\n"

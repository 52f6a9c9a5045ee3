"""`@defer`, as Relay's compiler writes it and its runtime reads it."""

import asyncio
import json
from pathlib import Path

from support.servers import subgraph

SCHEMA = """
directive @defer(if: Boolean! = true, label: String) on FRAGMENT_SPREAD | INLINE_FRAGMENT
type Query { shops: [Shop] }
type Shop { id: ID! name: String address: Address rating: Int broken: String }
type Address { city: String zip: String }
"""
SOURCE = """
graphql`query sourceQuery { shops { name address { city } ...sourceCard @defer ...sourceName @defer } }`;
graphql`fragment sourceCard on Shop { name rating broken address { city zip ...sourceZip @defer } }`;
graphql`fragment sourceName on Shop { name }`;
graphql`fragment sourceZip on Address { zip }`;
"""


def broken(_):
    raise ValueError("Broken.")


async def test_relay_reads_fragments_that_overlap_nest_and_add_nothing(servers, tmp_path):
    shops = [{"id": name, "name": name, "address": {"city": "Oslo", "zip": "0150"}} for name in "AB"]
    graph = await servers.graph(
        {
            "shops": subgraph(
                """type Query { shops: [Shop] } type Address { city: String zip: String }
                type Shop @key(fields: "id") { id: ID! name: String address: Address }""",
                {"shops": shops},
                {"Shop": lambda key: shops["AB".index(key["id"])]},
            ),
            "ratings": subgraph(
                'type Shop @key(fields: "id") { id: ID! rating: Int broken: String }',
                entities={"Shop": lambda _: {"rating": 5, "broken": broken}},
            ),
        }
    )
    (tmp_path / "schema.graphql").write_text(SCHEMA)
    (tmp_path / "source.js").write_text(SOURCE)

    script = Path(__file__).with_name("relay_client.mjs")
    node = await asyncio.create_subprocess_exec(
        "node", script, graph.url, tmp_path, stdout=asyncio.subprocess.PIPE
    )
    output, _ = await node.communicate()

    assert node.returncode == 0
    address = {"city": "Oslo", "zip": "0150", "sourceZip": {"zip": "0150"}}
    assert json.loads(output)["shops"] == [
        {
            "name": name,
            "address": {"city": "Oslo"},
            "sourceCard": {"name": name, "rating": 5, "broken": None, "address": address},
            "sourceName": {"name": name},
        }
        for name in "AB"
    ]

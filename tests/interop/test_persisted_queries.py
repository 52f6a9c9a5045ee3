import asyncio
import json
import subprocess
from pathlib import Path

import pytest

from support.servers import subgraph

CLIENT = Path(__file__).with_name("persisted_queries.mjs")


@pytest.mark.parametrize(
    ("method", "enabled", "sent"),
    [
        ("POST", True, ["POST hash", "POST query", "POST hash"]),
        ("GET", True, ["GET hash", "POST query", "GET hash"]),
        ("POST", False, ["POST hash", "POST query", "POST query"]),
    ],
)
async def test_apollo_clients_link(servers, method, enabled, sent):
    greeter = subgraph(
        "type Query { greet(name: String, mark: String): String }",
        {"greet": lambda _, name, mark: name + mark},
    )
    graph = await servers.graph({"greeter": greeter}, {"persisted_queries": {"enabled": enabled}})
    command = ["node", CLIENT, graph.url, method]
    done = await asyncio.to_thread(subprocess.run, command, capture_output=True, encoding="utf-8", timeout=60)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == {"sent": sent, "answers": ["Tea✨", "Café✨"]}

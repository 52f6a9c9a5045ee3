import asyncio
import json
from pathlib import Path

import pytest

from support.library import library

pytestmark = pytest.mark.both_servers


# Some of the optional audits send a bare GET, which CSRF prevention refuses.
@pytest.mark.parametrize(
    ("config", "levels"), [({}, ("MUST", "SHOULD")), ({"csrf_prevention": False}, ("MUST", "SHOULD", "MAY"))]
)
async def test_the_graphql_http_audit_passes(servers, config, levels):
    graph = await servers.graph(library(), config)
    script = Path(__file__).with_name("http_audit.mjs")
    node = await asyncio.create_subprocess_exec("node", script, graph.url, stdout=asyncio.subprocess.PIPE)
    output, _ = await asyncio.wait_for(node.communicate(), 60)
    results = [each for each in json.loads(output) if each["name"].startswith(levels)]
    assert len(results) > 30
    assert [each for each in results if each["status"] != "ok"] == []

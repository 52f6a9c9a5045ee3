"""The examples of docs/reference/python.md run as they are written."""

import asyncio
import sys

from plait.gateway.demo.shop import shop
from support.manual import ROOT, blocks


async def test_the_python_examples_run(servers, tmp_path):
    (tmp_path / "supergraph.graphql").write_text((await servers.subgraphs(shop())).supergraph)
    executing, *_, planning = blocks(ROOT / "docs/reference/python.md", "python")

    process = await asyncio.create_subprocess_exec(
        sys.executable, "-c", executing + planning, cwd=tmp_path, stdout=asyncio.subprocess.PIPE
    )

    assert (await process.communicate())[0].decode().splitlines() == [
        "{'data': {'product': {'name': 'Cup', 'inStock': True}}}",
        "['books']",
    ]

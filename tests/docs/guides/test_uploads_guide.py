"""The example of docs/guides/uploads.md does what the page says."""

import json

from support.guides import Section, shell
from support.uploads import described, upload_graph


async def test_curl_uploads_a_file(servers, tmp_path):
    opening = Section("uploads.md")
    graph = await upload_graph(servers, opening.config())
    (tmp_path / "notes.txt").write_bytes(b"Buy tea.")

    output = await shell(servers, opening.block("sh"), tmp_path, graph.url)

    assert json.loads(output) == {"data": {"save": described("notes.txt", b"Buy tea.")}}

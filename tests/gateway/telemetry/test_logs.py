import asyncio
import json
import logging

from aiohttp import web

from plait.gateway.telemetry import logs
from plait.gateway.telemetry.logs import FloodFilter, JsonFormatter, TextFormatter
from support.running import Greeter, Process


def record(message="It failed", **fields):
    return logging.makeLogRecord(
        {"msg": message, "levelno": logging.WARNING, "levelname": "WARNING", **fields}
    )


async def test_the_log_is_json_with_request_ids_and_neither_secrets_nor_floods(servers, tmp_path):
    greeter = await Greeter.start(servers)
    (tmp_path / "graph").write_text(greeter.supergraph("v1"))
    (tmp_path / "config").write_text("telemetry: {log_requests: true, log_level: debug}")
    plait = await Process.serve(servers, tmp_path, "--supergraph", "graph", "--config", "config")
    await plait.post(
        'query Greet($name: String) { hello(name: $name) again: hello(name: "hush") }',
        {"x-request-id": "first", "authorization": "Bearer hush"},
        variables={"name": "hush"},
        operationName="Greet",
    )
    reader, writer = await asyncio.open_connection(*plait.url.removeprefix("http://").split(":"))
    writer.write(b"POST /graphql HTTP/1.1\r\nhost: a\r\nauthorization : Bearer hush\r\n\r\n")
    assert b" 400 " in await reader.read()
    writer.close()

    async def broken(_):
        return web.Response(status=500)

    greeter.graph.overrides["greeter"] = broken
    for _ in range(40):
        await plait.post("{ hello }")
    plait.process.terminate()
    await plait.ended()

    assert "hush" not in "".join(plait.lines)
    first, *others = plait.logged("Request")
    expected = {"request_id": "first", "operation_type": "query", "operation_name": "Greet", "status": 200}
    assert first.items() >= {**expected, "outcome": "ok", "level": "info"}.items()
    assert [entry["outcome"] for entry in others] == ["errors"] * 40
    warnings = [entry for entry in map(json.loads, plait.lines) if entry["level"] == "warning"]
    assert 1 <= len(warnings) <= 15
    assert (warnings[0]["subgraph"], warnings[0]["request_id"]) == ("greeter", others[0]["request_id"])


def test_a_flood_is_counted_and_hides_no_other_subgraph(monkeypatch):
    flood = FloodFilter()
    monkeypatch.setattr(logs, "monotonic", lambda: 0)
    assert sum(flood.filter(record(subgraph="a")) for _ in range(100)) == 5
    assert flood.filter(record(subgraph="b"))
    monkeypatch.setattr(logs, "monotonic", lambda: 10)
    assert flood.filter(later := record(subgraph="a"))
    assert json.loads(JsonFormatter().format(later))["suppressed"] == 95


def test_urls_lose_their_credentials():
    line = JsonFormatter().format(
        record("No reply (https://me:p@ss@host:8/path?key=hush) or redis://:hush@db")
    )
    assert json.loads(line)["message"] == "No reply (https://host:8/path) or redis://db"


def test_text_cannot_forge_an_entry():
    line = TextFormatter().format(record("a\n12:00:00 error \x1b[2Jb", operation_name="c\nd"))
    assert line.endswith('warning a\n    12:00:00 error \\x1b[2Jb operation_name="c\\nd"')

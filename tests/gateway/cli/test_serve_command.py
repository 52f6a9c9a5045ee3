import asyncio
import json
import os
import shlex
import signal
import socket

import pytest
from click.testing import CliRunner

from plait.gateway.cli import main
from support.running import Greeter, Process, free_port
from support.waiting import until


def is_listening(url):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", int(url.rpartition(":")[2]))) == 0


@pytest.mark.parametrize(
    "arguments",
    [
        "",
        "--supergraph a --subgraphs b",
        "--supergraph a --port 70000",
        "--supergraph a --port http",
        "--supergraph a --workers 0",
    ],
)
def test_a_wrong_call_exits_with_2(arguments):
    assert CliRunner().invoke(main, ["serve", *arguments.split()]).exit_code == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--supergraph missing --port 0", "missing: cannot be read"),
        ("--supergraph broken --port 0 --workers 2", "broken: Line 1, column 13: Syntax Error"),
        ("--supergraph broken --port BUSY", "Choose another port with --port."),
    ],
)
async def test_refused_input_exits_with_1_and_one_line(servers, tmp_path, arguments, message):
    (tmp_path / "broken").write_text("type Query {")
    with socket.create_server(("127.0.0.1", 0), reuse_port=True) as busy:
        arguments = arguments.replace("BUSY", str(busy.getsockname()[1]))
        plait = await Process.start(servers, tmp_path, "serve", *arguments.split())
        assert await plait.ended() == 1
    # A slow start also logs its progress.
    (line,) = (each for each in plait.lines if '"level":"info"' not in each)
    assert message in line


async def test_one_process_composes_reloads_on_sighup_and_drains_on_sigterm(servers, tmp_path):
    greeter = await Greeter.start(servers)

    def write_subgraphs(**schema):
        subgraphs = {"greeter": {"routing_url": greeter.url, "schema": schema}}
        (tmp_path / "supergraph.yaml").write_text(json.dumps({"subgraphs": subgraphs}))

    write_subgraphs(subgraph_url=greeter.url)
    config = "{server: {port: 1, workers: 3}, supergraph: {watch: false}, telemetry: {log_requests: true}}"
    (tmp_path / "plait.yaml").write_text(config, encoding="utf-16")
    flags = ["--subgraphs", "supergraph.yaml", "--config", "plait.yaml", "--workers", "1"]
    plait = await Process.serve(servers, tmp_path, *flags)
    assert not plait.url.endswith(":1")
    assert await plait.post("{ hello }") == {"data": {"hello": "hi"}}

    write_subgraphs(sdl="type Query { slow: String v2: Int }")
    plait.process.send_signal(signal.SIGHUP)
    await plait.gets("v2")

    slow = asyncio.create_task(plait.post("{ slow }"))
    await until(lambda: greeter.waiting)
    plait.process.terminate()
    await until(lambda: plait.logged("Draining"))
    await until(lambda: not is_listening(plait.url))
    greeter.release.set()
    assert await slow == {"data": {"slow": "at last"}}
    assert await plait.ended() == 0
    assert {json.loads(line)["pid"] for line in plait.lines} == {plait.process.pid}


async def test_a_signal_ends_the_wait_for_subgraphs(servers, tmp_path):
    entry = {"schema": {"subgraph_url": f"http://127.0.0.1:{free_port()}/graphql"}}
    (tmp_path / "supergraph.yaml").write_text(json.dumps({"subgraphs": {"late": entry}}))
    plait = await Process.start(servers, tmp_path, "serve", "--subgraphs", "supergraph.yaml", "--port", "0")
    await until(lambda: plait.logged('Waiting up to 60 s for subgraph "late"'))
    plait.process.terminate()
    assert await plait.ended() == 0


async def test_the_demo_prints_a_curl_line_that_works(servers, tmp_path):
    (tmp_path / "gateway.py").write_text("raise SystemExit('the wrong gateway')")
    (tmp_path / "schemas").mkdir()
    (tmp_path / "schemas" / "__init__.py").write_text("raise SystemExit('the wrong schemas')")
    plait = await Process.start(servers, tmp_path, "demo", "--port", "0")
    async with asyncio.timeout(40):
        welcome = (await plait.process.stdout.readuntil(b"Ctrl-C")).decode()
    curl = shlex.split(next(line for line in welcome.splitlines() if "curl" in line))
    plait.url = curl[2].removesuffix("/graphql")
    answer = await plait.post(**json.loads(curl[-1]))
    assert list(answer) == ["data"]
    assert answer["data"]["products"][0]["reviews"][0]["author"]["email"] == "one@example.com"
    assert f"{plait.url}/plan" in welcome
    assert (await plait.get("/plan"))[0] == 200
    os.killpg(plait.process.pid, signal.SIGINT)
    assert await plait.ended() == 0
    assert plait.lines == []

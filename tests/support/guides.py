"""Runs what the guides show: a whole tutorial with `follow`, or the examples under one heading."""

import asyncio
import json
import os
import re
import shlex
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import yaml

from support.manual import ROOT
from support.running import Process, free_port

DOCS = ROOT / "docs"
ENVIRONMENT = {
    **os.environ,
    "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
    "no_proxy": "127.0.0.1",
}


def with_free_ports(text):
    ports = {port: str(free_port()) for port in ("4000", "4001", "4002")}
    return re.sub(r"\b400[012]\b", lambda port: ports[port[0]], text)


def start(command, folder, stack):
    process = stack.enter_context(subprocess.Popen(command, cwd=folder, env=ENVIRONMENT))
    stack.callback(process.terminate)
    return process


def wait_until_up(process):
    command = process.args
    address, deadline = ("127.0.0.1", int(command[command.index("--port") + 1])), time.monotonic() + 60
    while process.poll() is None and time.monotonic() < deadline:
        with socket.socket() as probe:
            if probe.connect_ex(address) == 0:
                return
        time.sleep(0.05)
    raise AssertionError(f"{command} did not start")


def run(command, folder):
    done = subprocess.run(command, cwd=folder, env=ENVIRONMENT, capture_output=True, text=True, timeout=60)
    assert done.returncode == 0, done.stderr
    return done.stdout


def follow(page, folder):
    """Returns the number of outputs that were compared."""
    output, compared = None, 0
    with ExitStack() as stack:
        for language, block in re.findall(
            r"```(\w+)\n(.*?)```", with_free_ports((DOCS / page).read_text()), re.DOTALL
        ):
            if name := re.match(r"# ([\w.]+\.\w+)\n", block):
                (folder / name[1]).write_text(block)
            elif language != "sh":
                assert output.strip() == block.strip()
                compared += 1
            elif block.endswith("&\n"):
                for process in [start(shlex.split(line)[:-1], folder, stack) for line in block.splitlines()]:
                    wait_until_up(process)
            elif not block.startswith("pip install"):
                output = run(shlex.split(block), folder)
    return compared


class Section:
    """A section is the text of a guide from one heading to the next, or else the guide's opening."""

    def __init__(self, page, heading=None):
        # Only a title begins with a single `#`, but so do the comments in examples.
        opening, *parts = re.split(r"^##+ (.*)\n", (DOCS / "guides" / page).read_text(), flags=re.MULTILINE)
        self.text = dict(zip(parts[::2], parts[1::2], strict=True))[heading] if heading else opening

    def blocks(self, language, replacing=None):
        """`replacing` maps the example's hosts and paths to the test's own."""
        text = self.text
        for theirs, ours in (replacing or {}).items():
            assert theirs in text
            text = text.replace(theirs, str(ours))
        return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)

    def block(self, language, replacing=None):
        (block,) = self.blocks(language, replacing)
        return block

    def config(self, replacing=None):
        return yaml.safe_load(self.block("yaml", replacing))

    def json(self):
        return json.loads(self.block("json"))

    def query(self):
        """Returns the query that the section's sentences quote."""
        return re.search(r"`(\{ \w.*? \})`", self.text)[1]

    def define(self, **names):
        """Runs the Python example, and returns its variables."""
        exec(self.block("python"), names)
        return names


async def start_shell(servers, command, folder, url="", **variables):
    """The command reaches the gateway at `url` wherever it names port 4000."""
    process = await asyncio.create_subprocess_exec(
        *("sh", "-ec", command.replace("http://127.0.0.1:4000", url.removesuffix("/graphql"))),
        cwd=folder,
        env=ENVIRONMENT | variables,
        stdout=subprocess.PIPE,
        start_new_session=True,
    )

    async def end():
        if process.returncode is None:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
        await process.communicate()

    servers.stack.push_async_callback(end)
    return process


async def shell(servers, command, folder, url="", **variables):
    """Runs a command that must succeed, and returns its output."""
    process = await start_shell(servers, command, folder, url, **variables)
    output, _ = await asyncio.wait_for(process.communicate(), 60)
    assert process.returncode == 0
    return output.decode()


async def serve(servers, command, folder, **variables):
    """Runs a `plait serve` command, but on loopback and on a free port."""
    program, name, *options = shlex.split(command.replace("0.0.0.0", "127.0.0.1"))
    assert (program, name) == ("plait", "serve")
    return await Process.serve(servers, folder, *options, **variables)

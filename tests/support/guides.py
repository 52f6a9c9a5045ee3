"""Follows a guide: saves its files, runs its commands, and compares their output with what it shows."""

import os
import re
import shlex
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

DOCS = Path(__file__).parents[2] / "docs"
ENVIRONMENT = {
    **os.environ,
    "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
    "no_proxy": "127.0.0.1",
}


def with_free_ports(text):
    with ExitStack() as stack:
        listeners = {
            port: stack.enter_context(socket.create_server(("127.0.0.1", 0)))
            for port in ("4000", "4001", "4002")
        }
        return re.sub(r"\b400[012]\b", lambda port: str(listeners[port[0]].getsockname()[1]), text)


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

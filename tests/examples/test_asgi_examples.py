"""Each ASGI example runs as its own instructions say, under the real `uvicorn` command."""

import asyncio
import signal
import socket
import sys
from pathlib import Path

import pytest

from support.running import environment
from support.streams import PROTOCOLS, Feed, code_of, subscribed

EXAMPLES = Path(__file__).parents[2] / "examples"
OWNER = "{ latest { item { owner } } }"
LOG_IN = """
from django.contrib.auth.models import User
from django.test import Client
client = Client()
client.force_login(User.objects.create_user("one"))
print(client.session.session_key)
"""


@pytest.fixture
async def feed():
    return Feed()


@pytest.fixture
async def graph(servers, feed):
    return await servers.subgraphs(feed.subgraphs)


@pytest.fixture
def python(servers, graph, tmp_path):
    """Starts a Python module in an example's folder."""
    (supergraph := tmp_path / "supergraph.graphql").write_text(graph.supergraph)
    variables = environment(
        SUPERGRAPH=str(supergraph), API_TOKEN="t-1", SECRET_KEY="k-1", DATABASE=str(tmp_path / "db")
    )

    async def start(example, *arguments, **options):
        process = await asyncio.create_subprocess_exec(
            sys.executable, "-m", *arguments, cwd=EXAMPLES / example, env=variables, **options
        )
        servers.stack.push_async_callback(process.wait)
        servers.stack.callback(lambda: process.returncode is None and process.kill())
        return process

    return start


async def serve(python, graph, example, app):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        graph.url, descriptor = f"http://127.0.0.1:{listener.getsockname()[1]}/graphql", listener.fileno()
        options = {"pass_fds": [descriptor], "stderr": asyncio.subprocess.PIPE}
        return await python(example, "uvicorn", app, "--fd", str(descriptor), **options)


async def check_login_and_subscriptions(graph, feed, login, wrong_login):
    for headers in ({}, wrong_login):
        assert code_of(await graph.post(OWNER, headers=headers)) == "UNAUTHORIZED_FIELD_OR_TYPE"
    assert await graph.post(OWNER, headers=login) == {"data": {"latest": {"item": {"owner": "One"}}}}
    for protocol in PROTOCOLS:
        async with subscribed(
            graph, protocol, "subscription { tick { item { owner } } }", login
        ) as responses:
            await feed.has(1)
            feed.publish(1)
            assert await anext(responses) == {"data": {"tick": {"item": {"owner": "One"}}}}
        await feed.has(0)


async def check_clean_shutdown(server):
    server.send_signal(signal.SIGINT)
    _, log = await asyncio.wait_for(server.communicate(), 40)
    assert b"Application shutdown complete" in log
    assert b"ERROR" not in log and b"Traceback" not in log


async def test_fastapi(python, graph, feed):
    server = await serve(python, graph, "fastapi_asgi", "app:app")

    await check_login_and_subscriptions(graph, feed, *({"authorization": f"Bearer t-{n}"} for n in (1, 2)))
    health = await graph.session.get(graph.url.replace("graphql", "health"))
    assert await health.json() == {"status": "UP"}
    await check_clean_shutdown(server)


async def test_django(python, graph, feed):
    for command in (["migrate"], ["shell", "--verbosity", "0", "--command", LOG_IN]):
        django = await python(
            "django_asgi", "django", *command, "--settings", "settings", stdout=asyncio.subprocess.PIPE
        )
        output, _ = await django.communicate()
    login = {"cookie": f"sessionid={output.decode().strip()}"}
    server = await serve(python, graph, "django_asgi", "asgi:application")

    await check_login_and_subscriptions(graph, feed, login, {"cookie": f"sessionid={'x' * 32}"})
    me = await graph.session.get(graph.url.replace("graphql", "me"), headers=login)
    assert await me.json() == {"name": "one"}
    await check_clean_shutdown(server)

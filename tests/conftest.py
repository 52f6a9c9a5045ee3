import gc
import signal

import pytest

from plait.executor import offload
from support.asgi import UvicornServers
from support.servers import Servers


def pytest_configure(config):
    config.addinivalue_line("markers", "both_servers: run with the gateway on aiohttp, and again on uvicorn")
    # A shell starts a background job with SIGINT ignored, and the commands that tests run would inherit that.
    signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_generate_tests(metafunc):
    if metafunc.definition.get_closest_marker("both_servers") and "servers" in metafunc.fixturenames:
        metafunc.parametrize("servers", ["aiohttp", "uvicorn"], indirect=True)


@pytest.fixture(scope="module", autouse=True)
def short_collections():
    """Freezes what is alive so far, since a garbage collection that visits it can outlast a time-out."""
    gc.collect()
    gc.freeze()


@pytest.fixture
async def servers(request):
    servers = UvicornServers() if getattr(request, "param", None) == "uvicorn" else Servers()
    async with servers.stack:
        yield servers


@pytest.fixture(params=["on the loop", "in threads"])
def on_loop_and_in_threads(request, monkeypatch):
    """Runs a test once more with all work treated as large."""
    if request.param == "in threads":
        monkeypatch.setattr(offload, "LARGE", -1)

import pytest

from plait.executor import offload
from support.servers import Servers


@pytest.fixture
async def servers():
    servers = Servers()
    async with servers.stack:
        yield servers


@pytest.fixture(params=["on the loop", "in threads"])
def on_loop_and_in_threads(request, monkeypatch):
    """Runs a test once more with all work treated as large."""
    if request.param == "in threads":
        monkeypatch.setattr(offload, "LARGE", -1)

import pytest

from executor.load import load
from support.servers import Servers


@pytest.fixture
async def servers():
    servers = Servers()
    async with servers.stack:
        yield servers


@pytest.fixture(params=["light", "large"])
def any_load(request, monkeypatch):
    """Runs a test once more with every request treated as large: in threads, and written in pieces."""
    if request.param == "large":
        monkeypatch.setattr(load, "HEAVY_FROM", -1)
        monkeypatch.setattr(load, "LARGE_FROM", -1)

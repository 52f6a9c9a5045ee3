import pytest

from plait.gateway.server import live_graph
from support.running import Greeter


@pytest.fixture
async def greeter(servers):
    return await Greeter.start(servers)


@pytest.fixture
def file(tmp_path, greeter):
    path = tmp_path / "supergraph.graphql"
    path.write_text(greeter.supergraph("v1"))
    return path


@pytest.fixture(autouse=True)
def quick_ticks(monkeypatch):
    monkeypatch.setattr(live_graph, "_WATCH_SECONDS", 0.02)

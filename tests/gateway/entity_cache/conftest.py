import pytest

from plait.gateway.entity_cache import lifetimes
from support.caching import Clock, Shop


@pytest.fixture
def shop(servers):
    return Shop(servers)


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    monkeypatch.setattr(lifetimes, "time", clock := Clock())
    return clock

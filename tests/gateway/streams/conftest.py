import pytest

from support.streams import Feed


@pytest.fixture
async def feed():
    return Feed()


@pytest.fixture
async def graph(servers, feed):
    return await servers.graph(feed.subgraphs)

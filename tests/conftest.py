import pytest

from support.servers import Servers


@pytest.fixture
async def servers():
    servers = Servers()
    async with servers.stack:
        yield servers

import sys

import pytest

from plait import InputError
from support.access import BY_SECRET, greeter


@pytest.mark.parametrize(
    ("extra", "settings", "library", "ours"),
    [
        ("jwt", BY_SECRET, "jwt", "tokens"),
        ("redis", {"url": "redis://127.0.0.1:9"}, "redis.asyncio", "shared_store"),
    ],
)
async def test_a_missing_extra_is_named(servers, monkeypatch, extra, settings, library, ours):
    monkeypatch.setitem(sys.modules, library, None)
    monkeypatch.delitem(sys.modules, f"plait.gateway.access.{ours}", raising=False)
    with pytest.raises(InputError, match=rf"pip install '\.\[{extra}\]'"):
        await servers.graph(greeter(), {extra: settings})

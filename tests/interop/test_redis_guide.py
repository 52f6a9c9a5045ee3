"""With the Redis config of docs/guides/access.md, a real Redis holds the keys that the page lists."""

import re

from plait import Config
from support.access import greeter, persisted, send, sha256
from support.guides import Section
from support.redis import RedisServer


async def test_redis_holds_the_keys_that_are_listed(servers, tmp_path, monkeypatch):
    redis = RedisServer(tmp_path)
    await redis.start()
    servers.stack.callback(redis.stop)
    monkeypatch.setenv("REDIS_URL", redis.url)
    (path := tmp_path / "plait.yaml").write_text(
        Section("access.md", "Replicas and Redis").block("yaml")
        + "  timeout: 10s\n"
        + Section("cost.md", "A rate limit on cost").block("yaml")
    )
    graph = await servers.graph(greeter(), Config.load(path))

    await send(graph, "{ hello }", extensions=persisted(sha256("{ hello }")))

    values = {"hash": sha256("{ hello }"), "requests": 600, "cost": 50000, "milliseconds": 60000}
    values["client"] = sha256("address:127.0.0.1")
    listed = re.findall(r"`(plait:v1:\w+:.*?)`", Section("access.md", "Stored entries").text)
    assert set(redis.client.scan_iter()) == {
        key.translate(str.maketrans("<>", "{}")).format(
            **values, by="claim=sub" if "cost" in key else "address"
        )
        for key in listed
    }

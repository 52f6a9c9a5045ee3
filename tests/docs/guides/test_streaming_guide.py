"""The examples of docs/guides/streaming.md do what the page says."""

import asyncio
import json

from aiohttp import web

from plait.gateway.demo.shop import shop
from support.guides import Section, shell, start_shell
from support.running import free_port
from support.servers import subgraph
from support.streams import subscribed
from support.waiting import until

PAGE = "streaming.md"


async def accepts_connections(port):
    try:
        _, writer = await asyncio.open_connection("127.0.0.1", port)
    except OSError:
        return False
    writer.close()
    return True


async def test_the_subscriber_gets_the_event_that_is_shown(servers, tmp_path):
    opening, port = Section(PAGE), free_port()
    demo, subscribe, add_review = opening.blocks("sh")
    url = f"http://127.0.0.1:{port}"
    await start_shell(servers, f"{demo.strip()} --port {port}", tmp_path, TMPDIR=str(tmp_path))
    await until(lambda: accepts_connections(port))
    subscriber = await start_shell(servers, subscribe, tmp_path, url)
    event = asyncio.create_task(subscriber.stdout.readuntil(b"}\n\n"))

    async def has_arrived():
        # Nothing tells a client when the subgraph has its subscription, so the first review may be too early.
        assert "errors" not in json.loads(await shell(servers, add_review, tmp_path, url))
        return event.done()

    await until(has_arrived)

    assert event.result().decode().rstrip().endswith(opening.block("text").rstrip())


async def test_each_subgraph_is_subscribed_to_as_configured(servers):
    async def stars(_):
        yield {"stars": 5}

    async def prices(_):
        events = 'event: next\ndata: {"data": {"price": 9}}\n\nevent: complete\ndata:\n\n'
        return web.Response(text=events, content_type="text/event-stream")

    reviews = subgraph("type Query { n: Int } type Subscription { stars: Int }", {"stars": stars})
    live = web.Application()
    live.router.add_get("/live", reviews.handle)
    url = (await servers.serve(live)).replace("http", "ws")
    graph = await servers.graph(
        {"reviews": reviews, "prices": subgraph("type Subscription { price: Int }")},
        Section(PAGE, "Protocols for subgraphs").config({"wss://reviews.internal": url}),
    )
    graph.overrides["prices"] = prices

    for field, value in [("stars", 5), ("price", 9)]:
        async with subscribed(graph, "sse", f"subscription {{ {field} }}") as responses:
            assert await anext(responses) == {"data": {field: value}}
    assert graph.asked == ["prices"]


async def test_reviews_come_in_a_later_part(servers, tmp_path):
    graph = await servers.graph(shop())

    output = await shell(servers, Section(PAGE, "`@defer`").block("sh"), tmp_path, graph.url)

    first, *later = [json.loads(line) for line in output.splitlines() if line.startswith("{")]
    entries = [entry for part in later for entry in part["incremental"]]
    assert first["hasNext"] and {key for each in first["data"]["products"] for key in each} == {"name"}
    assert {(entry["label"], *entry["data"]) for entry in entries} == {("reviews", "reviews")}
    assert len(entries) == len(first["data"]["products"])

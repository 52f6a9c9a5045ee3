import asyncio

import aiohttp
import pytest

from plait.gateway.demo.shop import shop
from plait.gateway.server import http_server
from plait.gateway.server.supergraph_sources import FileSource
from support.running import Service
from support.waiting import until

SUBSCRIPTION = "subscription { reviewAdded { stars } }"


async def refuses_connections(service):
    try:
        await service.get("/health")
    except aiohttp.ClientError as error:
        return isinstance(error, aiohttp.ClientConnectorError)
    return False


async def test_readiness_fails_first_while_requests_are_still_answered(servers, file):
    service = await Service.start(servers, FileSource(str(file)), {"server": {"drain_delay": "1s"}})
    assert await service.get("/ready") == await service.get("/health") == (200, '{"status": "UP"}')
    assert (await service.get("/metrics"))[0] == 404
    draining = asyncio.create_task(service.server.drain())
    ready, health, answer = await asyncio.gather(
        service.get("/ready"), service.get("/health"), service.post("{ hello }")
    )
    assert (ready[0], health[0], answer) == (503, 200, {"data": {"hello": "hi"}})
    await draining
    assert await refuses_connections(service)


async def test_a_request_whose_body_is_still_arriving_is_answered(servers, file, monkeypatch):
    checks, check = [], http_server.is_reading_body
    monkeypatch.setattr(http_server, "is_reading_body", lambda each: checks.append(each) or check(each))
    service = await Service.start(servers, FileSource(str(file)))
    reader, writer = await asyncio.open_connection("127.0.0.1", service.port)
    body = b'{"query": "{ hello }"}'
    head = (
        f"POST /graphql HTTP/1.1\r\nhost: a\r\ncontent-type: application/json\r\ncontent-length: {len(body)}"
    )
    writer.write(f"{head}\r\n\r\n".encode() + body[:5])
    await service.get("/health")
    draining = asyncio.create_task(service.server.drain())
    await until(lambda: checks)
    writer.write(body[5:])
    reply = await reader.read()
    writer.close()
    assert b"Connection: close" in reply
    assert reply.endswith(b'{"data":{"hello":"hi"}}')
    await draining


async def test_draining_gives_up_at_its_time_limit(servers, file, greeter):
    service = await Service.start(servers, FileSource(str(file)), {"server": {"drain_timeout": "300ms"}})
    slow = asyncio.create_task(service.post("{ slow }"))
    await until(lambda: greeter.waiting)
    await service.server.drain()
    with pytest.raises(aiohttp.ClientError):
        await slow


async def test_draining_ends_a_subscription_instead_of_waiting_for_it(servers, tmp_path):
    graph = await servers.subgraphs(shop())
    (tmp_path / "shop").write_text(graph.supergraph)
    service = await Service.start(
        servers, FileSource(str(tmp_path / "shop")), {"server": {"drain_timeout": "1h"}}
    )
    async with graph.session.ws_connect(
        f"{service.url}/graphql", protocols=["graphql-transport-ws"]
    ) as socket:
        await socket.send_json({"type": "connection_init"})
        await socket.send_json({"type": "subscribe", "id": "1", "payload": {"query": SUBSCRIPTION}})
        await until(lambda: graph.received)

        async def read_to_the_end():
            return [message.json()["type"] async for message in socket]

        async with asyncio.timeout(40):
            messages, _ = await asyncio.gather(read_to_the_end(), service.server.drain())
    assert messages[0] == "connection_ack"
    assert socket.close_code == aiohttp.WSCloseCode.GOING_AWAY

"""A graph whose subscription a test feeds, and bare clients for each streaming protocol."""

import asyncio
import json
from contextlib import asynccontextmanager

import aiohttp

from support.servers import subgraph
from support.waiting import until

TICKS = "subscription { tick { n item { name } } }"
SSE = "text/event-stream"
MULTIPART = 'multipart/mixed;subscriptionSpec="1.0", application/json'
DEFER_2022 = "multipart/mixed;deferSpec=20220824, application/json"
DEFER_V02 = "multipart/mixed;incrementalSpec=v0.2, application/json"
PROTOCOLS = ["websocket", "sse", "multipart"]


def tick(n):
    """The response to `TICKS` for the event `n`."""
    return {"data": {"tick": {"n": n, "item": {"name": f"Item {n}"}}}}


def code_of(response):
    return response["errors"][0]["extensions"]["code"]


class Feed:
    """`ticks` sends what is published, and `items` names each tick's item, while `gate` is set."""

    def __init__(self):
        self.listeners = []
        self.bumps = []
        self.gate = asyncio.Event()
        self.gate.set()
        self.subgraphs = {
            "ticks": subgraph(
                """
                type Query { latest: Tick! }
                type Mutation { bump(n: Int!): Tick! }
                type Subscription { tick: Tick! secret: Int @authenticated }
                type Tick { n: Int! padding: String item: Item! }
                type Item @key(fields: "id") { id: ID! }
                """,
                {"latest": self._tick(0), "bump": self._bump, "tick": self._listen},
            ),
            "items": subgraph(
                """
                type Item @key(fields: "id") {
                  id: ID! name: String! broken: String owner: String @authenticated
                }
                """,
                entities={
                    "Item": lambda key: {"name": self._name(key), "broken": self._fail, "owner": "One"}
                },
            ),
        }

    def publish(self, *numbers, padding=None):
        for listener in self.listeners:
            for n in numbers:
                listener.put_nowait({"tick": {**self._tick(n), "padding": padding}})

    def finish(self):
        for listener in self.listeners:
            listener.put_nowait(None)

    async def has(self, count):
        await until(lambda: len(self.listeners) == count)

    async def _listen(self, _):
        self.listeners.append(listener := asyncio.Queue())
        try:
            while event := await listener.get():
                yield event
        finally:
            self.listeners.remove(listener)

    def _tick(self, n):
        return {"n": n, "item": {"id": str(n)}}

    def _bump(self, _, n):
        self.bumps.append(n)
        return self._tick(n)

    def _name(self, key):
        async def name(_):
            await self.gate.wait()
            return f"Item {key['id']}"

        return name

    def _fail(self, _):
        raise ValueError("It broke.")


class Socket:
    """A `graphql-transport-ws` client that says only what the test tells it to."""

    def __init__(self, raw):
        self.raw = raw

    @classmethod
    async def open(cls, graph, headers=None, protocols=("graphql-transport-ws",)):
        return cls(await graph.session.ws_connect(graph.url, protocols=protocols, headers=headers))

    @classmethod
    async def ready(cls, graph, parameters=None, headers=None):
        socket = await cls.open(graph, headers)
        await socket.send(type="connection_init", payload=parameters)
        assert await socket.receive() == {"type": "connection_ack"}
        return socket

    async def send(self, **message):
        await self.raw.send_json(message)

    async def subscribe(self, query, id="1"):
        await self.send(type="subscribe", id=id, payload={"query": query})

    async def receive(self):
        return await self.raw.receive_json(timeout=10)

    async def closing(self):
        """The code and the reason, which must be the next thing to arrive."""
        frame = await self.raw.receive(timeout=10)
        assert frame.type is aiohttp.WSMsgType.CLOSE, frame
        return frame.data, frame.extra


def post(graph, query, accept, variables=None, headers=None):
    body = {"query": query, "variables": variables}
    return graph.session.post(graph.url, json=body, headers={"accept": accept, **(headers or {})})


async def multipart_parts(response):
    """Like real clients, it releases a part on seeing the boundary that follows it."""
    boundary = b"\r\n--graphql"
    assert await response.content.readexactly(len(boundary)) == boundary
    while await response.content.readexactly(2) != b"--":
        part = await response.content.readuntil(boundary, max_size=2**24)
        head, _, body = part.removesuffix(boundary).partition(b"\r\n\r\n")
        assert head == b"content-type: application/json"
        yield json.loads(body)


@asynccontextmanager
async def subscribed(graph, protocol, query=TICKS, headers=None):
    """Gives an iterator of GraphQL responses. A fatal error comes as a last one, with errors alone."""
    async with asyncio.timeout(20):
        if protocol == "websocket":
            socket = await Socket.ready(graph, headers=headers)
            async with socket.raw:
                await socket.subscribe(query)
                yield _socket_responses(socket)
        else:
            async with post(
                graph, query, SSE if protocol == "sse" else MULTIPART, headers=headers
            ) as response:
                yield (_sse_responses if protocol == "sse" else _multipart_responses)(response)


async def _socket_responses(socket):
    while (message := await socket.receive())["type"] == "next":
        yield message["payload"]
    if message["type"] == "error":
        yield {"errors": message["payload"]}


async def _sse_responses(response):
    while (
        event := await response.content.readuntil(b"\n\n", max_size=2**24)
    ) != b"event: complete\ndata:\n\n":
        if event != b":\n\n":
            yield json.loads(event.removeprefix(b"event: next\ndata: "))


async def _multipart_responses(response):
    async for part in multipart_parts(response):
        if part:
            yield part["payload"] or {"errors": part["errors"]}


async def rest_of(responses):
    return [response async for response in responses]

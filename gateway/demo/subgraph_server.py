"""This module serves a federation subgraph with graphql-core and aiohttp, as far as the demo needs."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncGenerator, Callable, Mapping
from contextlib import aclosing, suppress
from inspect import isawaitable
from typing import Any

from aiohttp import web
from graphql import ExecutionResult, GraphQLSchema, build_schema, graphql, parse, subscribe, validate

JsonObject = dict[str, Any]

LINK = """extend schema @link(
  url: "https://specs.apollo.dev/federation/v2.9"
  import: ["@key", "@shareable", "@external", "@requires", "@provides"]
)
"""


class DemoSubgraph:
    """This is a small subgraph server that is made from SDL and plain functions.

    `root` holds the root fields' values or resolvers. `entities` holds a function for each entity type, which
    turns a representation into the object. A resolver takes the resolve info and the field's arguments. That
    of a subscription field returns an async generator, and each event is a dict that holds the field.
    """

    def __init__(
        self,
        sdl: str,
        root: Mapping[str, Any],
        entities: Mapping[str, Callable[[JsonObject], Any]] | None = None,
    ) -> None:
        self.sdl = sdl if "@link" in sdl else LINK + sdl
        self._entities = entities or {}
        self.schema = _with_federation(self.sdl, list(self._entities))
        self.root = {**root, "_service": {"sdl": self.sdl}, "_entities": self._resolve_entities}

    async def handle(self, http: web.Request) -> web.StreamResponse:
        if http.headers.get("upgrade", "").lower() == "websocket":
            return await self._serve_socket(http)
        return web.json_response(await self.execute(await http.json(), http))

    async def execute(self, body: JsonObject, context: Any = None) -> Mapping[str, Any]:
        result = await graphql(self.schema, body["query"], self.root, context, body.get("variables"))
        return result.formatted

    async def subscribe(self, body: JsonObject, context: Any = None) -> AsyncGenerator[Any, None]:
        document = parse(body["query"])
        results: Any
        if errors := validate(self.schema, document):
            results = ExecutionResult(errors=errors)
        else:
            results = subscribe(self.schema, document, self.root, context, body.get("variables"))
            results = await results if isawaitable(results) else results
        if isinstance(results, ExecutionResult):
            yield results.formatted
            return
        async with aclosing(results):
            async for result in results:
                yield result.formatted

    async def _serve_socket(self, http: web.Request) -> web.WebSocketResponse:
        """As much of `graphql-transport-ws` as a gateway uses."""
        socket = web.WebSocketResponse(protocols=["graphql-transport-ws"])
        await socket.prepare(http)
        operations: dict[str, asyncio.Task[None]] = {}

        async def answer(id_: str, body: JsonObject) -> None:
            with suppress(ConnectionError):
                async with aclosing(self.subscribe(body, http)) as results:
                    async for result in results:
                        await socket.send_json({"id": id_, "type": "next", "payload": result})
                await socket.send_json({"id": id_, "type": "complete"})

        try:
            async for frame in socket:
                match frame.json() if frame.type is web.WSMsgType.TEXT else None:
                    case {"type": "connection_init"}:
                        await socket.send_json({"type": "connection_ack"})
                    case {"type": "ping"}:
                        await socket.send_json({"type": "pong"})
                    case {"type": "subscribe", "id": id_, "payload": body} if id_ not in operations:
                        operations[id_] = asyncio.create_task(answer(id_, body))
                    case {"type": "complete", "id": id_} if id_ in operations:
                        operations.pop(id_).cancel()
        finally:
            for task in operations.values():
                task.cancel()
        return socket

    def _resolve_entities(self, _: Any, representations: list[JsonObject]) -> list[Any]:
        return [self._resolve_entity(representation) for representation in representations]

    def _resolve_entity(self, representation: JsonObject) -> Any:
        entity = self._entities[representation["__typename"]](representation)
        return {**representation, **entity} if isinstance(entity, dict) else entity


def _with_federation(sdl: str, entity_types: list[str]) -> GraphQLSchema:
    fields = "_service: _Service!"
    types = "scalar _Any type _Service { sdl: String! }"
    if entity_types:
        fields += " _entities(representations: [_Any!]!): [_Entity]!"
        types += f" union _Entity = {' | '.join(entity_types)}"
    extend = "extend " if "type Query" in sdl else ""
    # Federation's directives are the gateway's concern, so they need no definitions here.
    return build_schema(f"{sdl} {types} {extend}type Query {{ {fields} }}", assume_valid_sdl=True)

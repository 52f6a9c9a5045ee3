"""A federation subgraph on graphql-core and aiohttp, in as few lines as the demo needs."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from aiohttp import web
from graphql import GraphQLSchema, build_schema, graphql

JsonObject = dict[str, Any]

LINK = """extend schema @link(
  url: "https://specs.apollo.dev/federation/v2.9"
  import: ["@key", "@shareable", "@external", "@requires", "@provides"]
)
"""


class Subgraph:
    """`root` holds the root fields' values or resolvers; `entities` a function for each entity type, from a
    representation to the object. A resolver takes the resolve info and the field's arguments."""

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
        return web.json_response(await self.execute(await http.json(), http))

    async def execute(self, body: JsonObject, context: Any = None) -> Mapping[str, Any]:
        result = await graphql(self.schema, body["query"], self.root, context, body.get("variables"))
        return result.formatted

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

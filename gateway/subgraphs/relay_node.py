"""This module is the gateway's own subgraph, which answers Relay's `node` and `nodes`.

It finds the type of each id, and asks a subgraph whether the object exists. The plan fetches all else.
"""

from __future__ import annotations

import asyncio
import base64
from collections.abc import Mapping
from typing import Any, NamedTuple

from graphql import FieldNode, value_from_ast_untyped

from plait.executor import Fetch, FetchError
from plait.executor.codec import encode
from plait.executor.transport import malformed
from plait.gateway.hooks import Hooks, call_hook
from plait.gateway.messages import JsonObject, Request
from plait.gateway.subgraphs.client import SubgraphClient
from plait.gateway.subgraphs.layers import (
    TREE_BYTES_PER_CHARACTER,
    QueryCache,
    as_error_list,
    decode_response,
    response_of,
)
from plait.gateway.subgraphs.selections import ParsedOperation
from plait.gateway.subgraphs.target import HttpReply, PreparedFetch
from plait.schemas import Supergraph
from plait.schemas.gateway_features import NODE_SUBGRAPH, renamed_types, subgraphs_by_id
from plait.schemas.literals import named_type

_EXISTS = "query($representations:[_Any!]!){_entities(representations:$representations){...on %s{id}}}"


class _Outcome(NamedTuple):
    """An outcome holds the type of an id's object if that exists, or else any errors that were met."""

    type_name: str | None = None
    errors: tuple[JsonObject, ...] = ()


class NodeSubgraph:
    """This target answers with the `__typename` and `id` of the objects that exist, and null for the rest."""

    def __init__(self, supergraph: Supergraph, clients: Mapping[str, SubgraphClient], hooks: Hooks) -> None:
        self._types = supergraph.types
        self._clients = clients
        self._hook = hooks.node_type
        self._operations = QueryCache(ParsedOperation, lambda text, _: TREE_BYTES_PER_CHARACTER * len(text))
        names = supergraph.types["Node"].runtime_types(NODE_SUBGRAPH)
        visible = supergraph.api_schema.type_map
        self._owners = {name: _owners(supergraph, name) for name in names if name in visible}
        # A server writes its own name for a type into ids, even if an overlay has renamed the type.
        self._prefixes = {
            old: new
            for renames in renamed_types(supergraph).values()
            for old, new in renames.items()
            if new in names
        } | {name: name for name in names}

    async def send(self, fetch: PreparedFetch) -> HttpReply:
        operation = await self._operations.get(fetch.outgoing.query)
        variables = _with_defaults(operation, fetch.outgoing.variables)
        fields = list(operation.fields(operation.definition))
        ids = {key: _ids(field, variables) for key, field in fields}
        outcomes = await self._find({id_ for each in ids.values() for id_ in each}, fetch)
        data: JsonObject = {}
        errors = []
        for key, field in fields:
            objects = [self._object(operation, field, id_, outcomes[id_].type_name) for id_ in ids[key]]
            is_list = field.name.value == "nodes"
            data[key] = "Query" if field.name.value == "__typename" else objects if is_list else objects[0]
            for index, id_ in enumerate(ids[key]):
                path = [key, index] if is_list else [key]
                errors += [{**error, "path": path} for error in outcomes[id_].errors]
        return HttpReply(200, (), await encode(response_of(data, errors, {})))

    def _object(self, operation: ParsedOperation, field: FieldNode, id_: str, name: str | None) -> Any:
        if name is None:
            return None
        selected = operation.fields(field, self._types[name].is_a)
        return {key: id_ if each.name.value == "id" else name for key, each in selected}

    async def _find(self, ids: set[str], fetch: PreparedFetch) -> dict[str, _Outcome]:
        by_type: dict[str, list[str]] = {}
        for id_ in sorted(ids):
            if (name := await self._type_of(id_, fetch.outgoing.request)) in self._owners:
                by_type.setdefault(str(name), []).append(id_)
        # Every check ends before any failure is raised, so that no task outlives the request.
        checks = (self._check(name, each, fetch) for name, each in by_type.items())
        outcomes = dict.fromkeys(ids, _Outcome())
        for result in await asyncio.gather(*checks, return_exceptions=True):
            if isinstance(result, BaseException):
                raise result
            outcomes |= result
        return outcomes

    async def _type_of(self, id_: str, request: Request) -> str | None:
        if self._hook and (name := await call_hook(request, self._hook, request, id_)) is not None:
            return name
        return self._prefixes.get(_prefix(id_))

    async def _check(self, type_name: str, ids: list[str], fetch: PreparedFetch) -> dict[str, _Outcome]:
        """Asks the type's first owner which objects exist, and the next one if that is down."""
        failures = []
        for subgraph in self._owners[type_name]:
            variables = {"representations": [{"__typename": type_name, "id": id_} for id_ in ids]}
            check = Fetch(subgraph, _EXISTS % type_name, variables)
            try:
                response = await self._clients[subgraph].fetch(check, fetch.outgoing.request, fetch.deadline)
                return _outcomes(subgraph, type_name, ids, await decode_response(response))
            except FetchError as error:
                failures.append(error.as_error(subgraph))
                if not error.is_outage:
                    break
        return dict.fromkeys(ids, _Outcome(None, tuple(failures[:1])))


def _owners(supergraph: Supergraph, type_name: str) -> list[str]:
    """Ranks the subgraphs that can fetch a type by how likely each is to hold its objects.

    One that only adds fields to a type often answers for any id, so it cannot tell what exists.
    """
    type_ = supergraph.types[type_name]
    roots = supergraph.types[supergraph.root_types["query"]].fields.values()
    returning = {name for root in roots if named_type(root.type) == type_name for name in root.subgraphs}

    def rank(subgraph: str) -> tuple[bool, bool, int]:
        joined = [field.subgraphs.get(subgraph) for field in type_.fields.values()]
        implements = type_name in supergraph.types["Node"].runtime_types(subgraph)
        return implements, subgraph in returning, sum(not each.external for each in joined if each)

    return sorted(subgraphs_by_id(type_), key=rank, reverse=True)


def _outcomes(subgraph: str, type_name: str, ids: list[str], response: Any) -> dict[str, _Outcome]:
    """Reads from a subgraph's `_entities` which of the `ids` exist. Raises `FetchError`."""
    errors: dict[int | None, list[JsonObject]] = {}
    for error in as_error_list(response.get("errors")):
        index, shown = _entity_error(subgraph, error)
        errors.setdefault(index, []).append(shown)
    entities = (response.get("data") or {}).get("_entities")
    if type(entities) is not list or len(entities) != len(ids):
        if not errors:
            raise malformed(subgraph, "does not hold one entity for each id")
        return dict.fromkeys(ids, _Outcome(None, (next(iter(errors.values()))[0],)))
    return {
        id_: _Outcome(type_name)
        if entity
        else _Outcome(None, tuple(errors.get(index) or errors.get(None, ())))
        for index, (id_, entity) in enumerate(zip(ids, entities, strict=True))
    }


def _entity_error(subgraph: str, error: Any) -> tuple[int | None, JsonObject]:
    """Returns the index of the entity that an error is about, if it names one, and the error to show."""
    error = error if type(error) is dict else {}
    extensions = error["extensions"] if type(error.get("extensions")) is dict else {}
    shown = {"message": error.get("message"), "extensions": {**extensions, "service": subgraph}}
    match error.get("path"):
        case ["_entities", int(index), *_]:
            return index, shown
    return None, shown


def _with_defaults(operation: ParsedOperation, variables: JsonObject) -> JsonObject:
    defaults = {
        each.variable.name.value: value_from_ast_untyped(each.default_value)
        for each in operation.definition.variable_definitions or ()
        if each.default_value
    }
    return defaults | variables


def _ids(field: FieldNode, variables: JsonObject) -> list[str]:
    """Returns the ids that a root field asks for. Only `__typename` has no argument."""
    value = value_from_ast_untyped(field.arguments[0].value, variables) if field.arguments else []
    return [str(id_) for id_ in (value if type(value) is list else [value])]


def _prefix(id_: str) -> str:
    """Returns the `Type` of a base64 `Type:id`, in either alphabet and with or without padding."""
    try:
        name, colon, _ = base64.b64decode(id_ + "=" * (-len(id_) % 4), b"-_", validate=True).partition(b":")
        return name.decode() if colon else ""
    except ValueError:
        return ""

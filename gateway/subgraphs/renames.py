"""This module translates the names of renamed types between the graph and their server."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from graphql import NamedTypeNode, NameNode, Visitor, print_ast, visit

from plait.executor import Fetch
from plait.executor.codec import as_stored, decode
from plait.executor.offload import offload
from plait.executor.transport import RawResponse
from plait.gateway.cache import SizedCache
from plait.gateway.subgraphs.selections import BYTES_PER_CHARACTER, SubgraphOperation
from plait.schemas.literals import named_type, print_type

_CACHE_BYTES = 8_000_000

# This maps each response key that leads to a `__typename` to the keys below it, or to None at the end.
_Places = dict[str, Any]


class _Query(NamedTuple):
    """This is a query in the server's names, with the variables in which it takes representations."""

    text: str
    representations: tuple[str, ...]


class TypeRenames:
    """This class translates one subgraph's fetches. `renames` maps the server's names to the graph's."""

    def __init__(self, renames: Mapping[str, str]) -> None:
        self._to_graph = renames
        self._to_server = {new: old for old, new in renames.items()}
        self._queries: SizedCache[str, _Query] = SizedCache(_CACHE_BYTES)
        self._places: SizedCache[str, _Places] = SizedCache(_CACHE_BYTES)

    async def to_server(self, fetch: Fetch) -> Fetch:
        query: _Query = await _cached(self._queries, fetch.query, self._translate)
        variables = as_stored(fetch)
        if query.representations:
            variables = {
                name: _with_typenames(value, self._to_server) if name in query.representations else value
                for name, value in fetch.variables.items()
            }
        return replace(fetch, query=query.text, variables=variables)

    async def to_graph(self, query: str, response: Any) -> Any:
        """Renames only what `query` selects as `__typename`, since a custom scalar may hold that key too."""
        if not (places := await _cached(self._places, query, _typename_places)):
            return response
        if isinstance(response, RawResponse):
            response = {"data": {key: await decode(bytes(raw)) for key, raw in response.data.items()}}
        _rename_at(places, response.get("data"), self._to_graph)
        return response

    def _translate(self, query: str) -> _Query:
        operation = SubgraphOperation(query)
        representations = tuple(
            each.variable.name.value
            for each in operation.definition.variable_definitions or ()
            if named_type(print_type(each.type)) == "_Any"
        )
        return _Query(print_ast(visit(operation.document, _Renamer(self._to_server))), representations)


class _Renamer(Visitor):
    """This visitor renames the types in an operation's type conditions and variable definitions."""

    def __init__(self, names: Mapping[str, str]) -> None:
        super().__init__()
        self._names = names

    def leave_named_type(self, node: NamedTypeNode, *_: Any) -> NamedTypeNode | None:
        name = self._names.get(node.name.value)
        return NamedTypeNode(name=NameNode(value=name)) if name else None


async def _cached(cache: SizedCache[str, Any], query: str, compute: Callable[[str], Any]) -> Any:
    if (value := cache.get(query)) is None:
        value = await offload(BYTES_PER_CHARACTER * len(query), compute, query)
        cache.put(query, value, 10 * len(query))
    return value


def _typename_places(query: str) -> _Places:
    operation = SubgraphOperation(query)

    def gather(parent: Any, places: _Places) -> _Places:
        for key, field in operation.fields(parent):
            if field.name.value == "__typename":
                places[key] = None
            elif below := gather(field, places.get(key) or {}):
                places[key] = below
        return places

    return gather(operation.definition, {})


def _rename_at(places: _Places, value: Any, names: Mapping[str, str]) -> None:
    if type(value) is list:
        for item in value:
            _rename_at(places, item, names)
    elif type(value) is dict:
        for key, below in places.items():
            if below is not None:
                _rename_at(below, value.get(key), names)
            elif type(name := value.get(key)) is str:
                value[key] = names.get(name, name)


def _with_typenames(value: Any, names: Mapping[str, str]) -> Any:
    """Returns a copy of a representation, with its `__typename` and those of its parts renamed."""
    if type(value) is list:
        return [_with_typenames(item, names) for item in value]
    if type(value) is not dict:
        return value
    return {
        key: names.get(item, item)
        if key == "__typename" and type(item) is str
        else _with_typenames(item, names)
        for key, item in value.items()
    }

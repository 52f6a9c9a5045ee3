"""This module translates the names of renamed types between the graph and their server."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from graphql import NamedTypeNode, NameNode, Visitor, print_ast, visit

from plait.executor import Fetch
from plait.executor.codec import as_stored
from plait.executor.merger import Renaming
from plait.gateway.subgraphs.layers import QueryCache, decode_response
from plait.gateway.subgraphs.selections import ParsedOperation
from plait.planner.plan import Path
from plait.schemas.literals import named_type, print_type


class _Query(NamedTuple):
    """This is a query in the server's names, with the variables in which it takes representations."""

    text: str
    representations: tuple[str, ...]


class TypeRenames:
    """This class translates one subgraph's fetches. `renames` maps the server's names to the graph's."""

    def __init__(self, renames: Mapping[str, str]) -> None:
        self._to_graph = renames
        self._to_server = {new: old for old, new in renames.items()}
        self._queries = QueryCache(self._translate, _size_of)
        self._paths = QueryCache(_typename_paths, _size_of)

    async def to_server(self, fetch: Fetch) -> Fetch:
        """Returns the fetch with the server's names, in its query and in its representations."""
        query = await self._queries.get(fetch.query)
        variables = as_stored(fetch)
        if query.representations:
            variables = {
                name: _with_typenames(value, self._to_server) if name in query.representations else value
                for name, value in fetch.variables.items()
            }
        return replace(fetch, query=query.text, variables=variables)

    async def to_graph(self, query: str, response: Any) -> Any:
        """Returns the response to `query` with the graph's names.

        Only fields that were selected as `__typename` change, since a custom scalar may hold that key too.
        """
        if not (paths := await self._paths.get(query)):
            return response
        response = await decode_response(response)
        Renaming(self._to_graph, paths).apply(response.get("data") or {})
        return response

    def _translate(self, query: str) -> _Query:
        operation = ParsedOperation(query)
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


def _size_of(query: str, _: object) -> int:
    return 10 * len(query)


def _typename_paths(query: str) -> set[Path]:
    """Returns the paths of the objects whose `__typename` a query selects."""
    operation = ParsedOperation(query)

    def below(parent: Any, path: Path) -> Iterator[Path]:
        for key, field in operation.fields(parent):
            yield from [path] if key == "__typename" else below(field, (*path, key))

    return set(below(operation.definition, ()))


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

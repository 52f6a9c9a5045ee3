"""This module makes an in-process subgraph of a Strawberry, Ariadne or graphql-core schema object.

Ariadne's schemas are graphql-core's, and Strawberry's are known by their methods, so neither is imported.
"""

from __future__ import annotations

import inspect
import logging
from abc import ABC, abstractmethod
from collections.abc import AsyncGenerator, AsyncIterable, Callable, Iterator
from typing import Any, Protocol, runtime_checkable

import graphql
from graphql import DocumentNode, GraphQLError, GraphQLSchema, OperationType

from plait.gateway.cache import SizedCache
from plait.gateway.files import InputError
from plait.gateway.messages import JsonObject, SubgraphRequest

log = logging.getLogger("plait")

# This returns the resolvers' context for one fetch, or an awaitable of it.
MakeContext = Callable[[SubgraphRequest], Any]

_CACHE_BYTES = 8_000_000
_AST_BYTES_PER_CHARACTER = 100
_FEDERATION_DIRECTIVES = frozenset(
    {"link", "key", "external", "requires", "provides", "shareable", "override", "inaccessible"}
    | {"authenticated", "requiresScopes", "policy"}
)


@runtime_checkable
class StrawberrySchema(Protocol):
    """This is as much of `strawberry.Schema` as the gateway uses."""

    def as_str(self) -> str: ...
    def execute(self, query: str, *arguments: Any, **options: Any) -> Any: ...
    def subscribe(self, query: str, *arguments: Any, **options: Any) -> Any: ...


class SchemaSubgraph(ABC):
    """This in-process subgraph answers from a schema object. Each library has a subclass."""

    def __init__(self, make_context: MakeContext | None) -> None:
        self._make_context = make_context or _default_context

    async def __call__(self, request: SubgraphRequest) -> Any:
        options = {
            "variable_values": request.variables,
            "operation_name": request.operation_name,
            "context_value": await _awaited(self._make_context(request)),
        }
        result = await _awaited(self._run(request, options))
        if isinstance(result, AsyncIterable):
            return self._events(request, result)
        return self._response(request, result)

    @abstractmethod
    async def sdl(self) -> str:
        """Returns the schema with its federation directives. Raises `InputError`."""

    @abstractmethod
    def _run(self, request: SubgraphRequest, options: dict[str, Any]) -> Any:
        """Returns the library's result or its stream of results, or an awaitable of either."""

    def _response(self, request: SubgraphRequest, result: Any) -> JsonObject:
        response = {"data": result.data}
        if result.errors:
            response["errors"] = [error.formatted for error in result.errors]
        if result.extensions:
            response["extensions"] = result.extensions
        return response

    async def _events(self, request: SubgraphRequest, results: Any) -> AsyncGenerator[JsonObject, None]:
        try:
            async for result in results:
                yield self._response(request, result)
        finally:
            await results.aclose()


class StrawberrySubgraph(SchemaSubgraph):
    """This subgraph goes through Strawberry's own methods, so that the schema's extensions run."""

    def __init__(self, schema: StrawberrySchema, make_context: MakeContext | None) -> None:
        super().__init__(make_context)
        self._schema = schema

    async def sdl(self) -> str:
        return self._schema.as_str()

    def _run(self, request: SubgraphRequest, options: dict[str, Any]) -> Any:
        # A subscription's events may need queries too, so the client's operation alone does not tell.
        may_subscribe = request.request.operation_type == "subscription" and "subscription" in request.query
        if may_subscribe and _is_subscription(graphql.parse(request.query), request):
            return self._schema.subscribe(request.query, **options)
        return self._schema.execute(request.query, **options)


class CoreSubgraph(SchemaSubgraph):
    """This subgraph executes a graphql-core schema, and parses and validates each operation only once."""

    def __init__(self, schema: GraphQLSchema, make_context: MakeContext | None) -> None:
        super().__init__(make_context)
        self._schema = schema
        self._documents: SizedCache[str, DocumentNode] = SizedCache(_CACHE_BYTES)

    async def sdl(self) -> str:
        if errors := graphql.validate_schema(self._schema):
            raise InputError(f"its schema is invalid: {errors[0].message}")
        if not (self._schema.query_type and "_service" in self._schema.query_type.fields):
            return self._plain_sdl()
        result = await graphql.graphql(self._schema, "{ _service { sdl } }")
        match result.data:
            case {"_service": {"sdl": str(sdl)}}:
                return sdl
        reason = result.errors[0].message if result.errors else "it is null."
        raise InputError(f"its schema would not answer `{{ _service {{ sdl }} }}`: {reason}")

    def _plain_sdl(self) -> str:
        """Printing leaves directives out, so a schema that relies on federation's is refused."""
        if used := _FEDERATION_DIRECTIVES.intersection(_applied_directives(self._schema)):
            raise InputError(
                f"its schema uses @{min(used)}, but has no `_service` field. Build it as a federation "
                "subgraph, as Ariadne's make_federated_schema does."
            )
        return graphql.print_schema(self._schema)

    def _run(self, request: SubgraphRequest, options: dict[str, Any]) -> Any:
        if (document := self._documents.get(request.query)) is None:
            document = graphql.parse(request.query)
            if errors := graphql.validate(self._schema, document):
                return graphql.ExecutionResult(None, errors)
            self._documents.put(request.query, document, _AST_BYTES_PER_CHARACTER * len(request.query))
        if _is_subscription(document, request):
            return graphql.subscribe(self._schema, document, **options)
        return graphql.execute(self._schema, document, **options)

    def _response(self, request: SubgraphRequest, result: Any) -> JsonObject:
        """Logs a resolver's traceback, which graphql-core leaves to the server. One stands for a fetch."""
        causes = (error.original_error for error in result.errors or ())
        if cause := next((each for each in causes if each and not isinstance(each, GraphQLError)), None):
            details = {"request_id": request.request.id, "subgraph": request.subgraph}
            log.error("A resolver raised", exc_info=cause, extra=details)
        return super()._response(request, result)


def _default_context(request: SubgraphRequest) -> dict[str, Any]:
    """This has the shape that Strawberry's and Ariadne's own servers give to resolvers."""
    return {"request": request}


def _is_subscription(document: DocumentNode, request: SubgraphRequest) -> bool:
    operation = graphql.get_operation_ast(document, request.operation_name)
    return operation is not None and operation.operation is OperationType.SUBSCRIPTION


def _applied_directives(schema: GraphQLSchema) -> Iterator[str]:
    elements: list[Any] = [schema, *schema.type_map.values()]
    for element in elements:
        for node in filter(None, (element.ast_node, *element.extension_ast_nodes)):
            for each in (node, *(getattr(node, "fields", None) or getattr(node, "values", None) or ())):
                yield from (directive.name.value for directive in each.directives or ())


async def _awaited(value: Any) -> Any:
    return await value if inspect.isawaitable(value) else value

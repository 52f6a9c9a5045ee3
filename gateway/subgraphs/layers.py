"""This module holds what the layers around a fetch, such as the cache and lookups, have in common."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Generic, TypeVar

from plait.executor.codec import decode
from plait.executor.offload import offload
from plait.executor.transport import RawResponse
from plait.gateway.cache import SizedCache
from plait.gateway.config.subgraphs import SubgraphSettings
from plait.gateway.hooks import Hooks
from plait.gateway.messages import JsonObject, SubgraphRequest

Value = TypeVar("Value")

# A syntax tree takes about this many bytes for each character of its text.
TREE_BYTES_PER_CHARACTER = 100

_CACHE_BYTES = 8_000_000
# Parsing and walking GraphQL takes roughly this many times longer than reading as much JSON.
_PARSING_COST = 500


class QueryCache(Generic[Value]):
    """A query cache calls `read` once for each query's text, and keeps the result, even if that is None.

    `size_of` takes a text and its result, and estimates their bytes. A long text is read in a thread.
    """

    def __init__(self, read: Callable[[str], Value], size_of: Callable[[str, Value], int]) -> None:
        self._read = read
        self._size_of = size_of
        self._results: SizedCache[str, tuple[Value]] = SizedCache(_CACHE_BYTES)

    async def get(self, text: str) -> Value:
        if known := self._results.get(text):
            return known[0]
        result = await offload(len(text) * _PARSING_COST, self._read, text)
        self._results.put(text, (result,), self._size_of(text, result))
        return result


def reads_reply_headers(settings: SubgraphSettings, hooks: Hooks) -> bool:
    """Says whether a header rule or a hook can see the headers of a subgraph's replies."""
    rules = settings.response_headers
    return bool(rules.propagate or rules.rename or hooks.on_subgraph_response)


def encode_field(name: str, value: str) -> tuple[bytes, bytes]:
    """Returns a header in the form that `HttpReply` takes."""
    return name.lower().encode("latin-1"), value.encode(errors="surrogateescape")


async def decode_response(response: Any) -> Any:
    """Returns a client's response as a dict, even if its fields are still JSON text."""
    if isinstance(response, RawResponse):
        return {"data": {key: await decode(bytes(raw)) for key, raw in response.data.items()}}
    return response


def as_error_list(errors: Any) -> list[Any]:
    """Returns a response's `errors` as a list, since some servers send a lone error in its place."""
    return errors if type(errors) is list else [errors] if errors else []


def add_extensions(gathered: JsonObject, extensions: JsonObject) -> None:
    """Adds the `extensions` of one more reply. Lists are joined, so that no tag or invalidation is lost."""
    for key, value in extensions.items():
        earlier = gathered.get(key)
        gathered[key] = earlier + value if type(earlier) is type(value) is list else value


def response_of(data: Any, errors: list[Any], extensions: JsonObject) -> JsonObject:
    """Returns a GraphQL response, which has `errors` and `extensions` only if they are not empty."""
    others = {"errors": errors, "extensions": extensions}
    return {"data": data, **{name: value for name, value in others.items() if value}}


def parameters_of(outgoing: SubgraphRequest, variables: JsonObject) -> JsonObject:
    """Returns a request as the object that a form or a subscription's message holds."""
    name = {"operationName": outgoing.operation_name} if outgoing.operation_name else {}
    return {"query": outgoing.query, "variables": variables, **name}

"""An observer is the one seam through which logs, metrics and traces watch the pipeline."""

from __future__ import annotations

from collections.abc import Awaitable, Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from typing import Any

from plait.gateway.messages import Request, Response, StreamedResponse, SubgraphRequest, has_errors

Answer = Response | StreamedResponse
Respond = Callable[[], Awaitable[Answer]]
Send = Callable[[], Awaitable[Any]]

# When tracing is on, a request's span is in its `state` under this key.
SPAN = "plait.span"


class Observer:
    """An observer wraps the stages that are worth watching. This base class does nothing."""

    def request(self, request: Request, respond: Respond) -> Awaitable[Answer]:
        return respond()

    def planning(self, request: Request) -> AbstractContextManager[object]:
        """Returns a context that surrounds the planning of an operation that is not cached."""
        return nullcontext()

    def fetch(self, outgoing: SubgraphRequest, send: Send) -> Awaitable[Any]:
        """Surrounds one fetch. It may add to the headers of `outgoing` before it calls `send`."""
        return send()

    def subscribing(self, outgoing: SubgraphRequest) -> None:
        """Is called within `request` for a subscription, and may add to its headers."""

    def executed(self, tier: str) -> None:
        """Is told where a query or a mutation has run. See `ExecutionContext.tier`."""

    def cached(self, subgraph: str, counts: Mapping[str, int]) -> None:
        """Is told how many of a fetch's entries were `hits`, `misses` and `stale` in the cache."""

    async def close(self) -> None:
        """Hands over whatever is still buffered."""


class Nested(Observer):
    """This observer joins two others, one around the other."""

    def __init__(self, outer: Observer, inner: Observer) -> None:
        self._outer = outer
        self._inner = inner

    def request(self, request: Request, respond: Respond) -> Awaitable[Answer]:
        return self._outer.request(request, partial(self._inner.request, request, respond))

    @contextmanager
    def planning(self, request: Request) -> Iterator[None]:
        with self._outer.planning(request), self._inner.planning(request):
            yield

    def fetch(self, outgoing: SubgraphRequest, send: Send) -> Awaitable[Any]:
        return self._outer.fetch(outgoing, partial(self._inner.fetch, outgoing, send))

    def subscribing(self, outgoing: SubgraphRequest) -> None:
        self._outer.subscribing(outgoing)
        self._inner.subscribing(outgoing)

    def executed(self, tier: str) -> None:
        self._outer.executed(tier)
        self._inner.executed(tier)

    def cached(self, subgraph: str, counts: Mapping[str, int]) -> None:
        self._outer.cached(subgraph, counts)
        self._inner.cached(subgraph, counts)

    async def close(self) -> None:
        await self._inner.close()
        await self._outer.close()


def outcome_of(answer: Answer | None) -> str:
    """Names how a request ended. It has no answer if the client has left."""
    if not isinstance(answer, Response):
        return "streamed" if answer else "cancelled"
    if answer.status >= 400:
        return "failed" if answer.status >= 500 else "refused"
    return "errors" if has_errors(answer) else "ok"


def operation_name(request: Request) -> str | None:
    """Returns the name cut short. A client chooses it, so it is never a label or a span's name."""
    return request.operation_name[:128] if request.operation_name else None

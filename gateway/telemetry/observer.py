"""The seam through which the pipeline is watched, and the words for how a stage ended."""

from __future__ import annotations

from collections.abc import Awaitable, Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from typing import Any

from plait.gateway.messages import Request, Response, StreamedResponse, SubgraphRequest

Answer = Response | StreamedResponse
Respond = Callable[[], Awaitable[Answer]]
Send = Callable[[], Awaitable[Any]]

# The key of a request's span in its `state`, when tracing is on.
SPAN = "plait.span"


class Observer:
    """Wraps the stages that are worth watching. By itself it does nothing."""

    async def request(self, request: Request, respond: Respond) -> Answer:
        return await respond()

    def planning(self, request: Request) -> AbstractContextManager[object]:
        """Around the planning of an operation that is not cached."""
        return nullcontext()

    async def fetch(self, outgoing: SubgraphRequest, send: Send) -> Any:
        """May add to the headers of `outgoing` before it calls `send`, which can raise `FetchError`."""
        return await send()

    def subscribing(self, outgoing: SubgraphRequest) -> None:
        """May add to the headers of a subscription, within `request`."""

    async def close(self) -> None:
        """Hand over whatever is still buffered."""


class Nested(Observer):
    def __init__(self, outer: Observer, inner: Observer) -> None:
        self._outer = outer
        self._inner = inner

    async def request(self, request: Request, respond: Respond) -> Answer:
        return await self._outer.request(request, partial(self._inner.request, request, respond))

    @contextmanager
    def planning(self, request: Request) -> Iterator[None]:
        with self._outer.planning(request), self._inner.planning(request):
            yield

    async def fetch(self, outgoing: SubgraphRequest, send: Send) -> Any:
        return await self._outer.fetch(outgoing, partial(self._inner.fetch, outgoing, send))

    def subscribing(self, outgoing: SubgraphRequest) -> None:
        self._outer.subscribing(outgoing)
        self._inner.subscribing(outgoing)

    async def close(self) -> None:
        await self._inner.close()
        await self._outer.close()


def outcome_of(answer: Answer | None) -> str:
    """There is no answer when the client has left."""
    if not isinstance(answer, Response):
        return "streamed" if answer else "cancelled"
    if answer.status >= 400:
        return "failed" if answer.status >= 500 else "refused"
    return "errors" if answer.body.get("errors") else "ok"


def operation_name(request: Request) -> str | None:
    """The client chooses it, so it is cut short, and is never a label or a span's name."""
    return request.operation_name[:128] if request.operation_name else None

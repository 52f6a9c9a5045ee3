"""Logs, metrics and traces."""

from __future__ import annotations

from collections.abc import Awaitable, Callable
from contextlib import AbstractContextManager
from typing import Any, Protocol

from gateway.config import Config
from gateway.messages import Request, Response, StreamedResponse, SubgraphRequest


class Observer(Protocol):
    """Wraps the stages that are worth watching."""

    async def request(
        self, request: Request, respond: Callable[[], Awaitable[Response | StreamedResponse]]
    ) -> Response | StreamedResponse: ...

    def planning(self, request: Request) -> AbstractContextManager[object]:
        """Around the planning of an operation that is not cached."""

    async def fetch(self, outgoing: SubgraphRequest, send: Callable[[], Awaitable[Any]]) -> Any:
        """May add to the headers of `outgoing` before it calls `send`, which can raise `FetchError`."""

    async def close(self) -> None: ...


def create_observer(config: Config) -> Observer | None:
    """None when nothing watches, so that it costs nothing."""
    return None

"""The points at which users' Python joins the pipeline."""

from __future__ import annotations

import logging
from collections.abc import Awaitable, Callable, Collection
from dataclasses import dataclass
from typing import Any, TypeVar

from gateway.messages import Request, RequestError, Response, SubgraphRequest, SubgraphResponse

log = logging.getLogger("plait")

Result = TypeVar("Result")


@dataclass(frozen=True, slots=True, kw_only=True)
class Hooks:
    """Async functions, all optional. They change what they are given, or raise `RequestError` to refuse.

    `policies` and `override_labels` get the names that matter to the operation, and return those that hold.
    """

    on_request: Callable[[Request], Awaitable[None]] | None = None
    on_subgraph_request: Callable[[SubgraphRequest], Awaitable[None]] | None = None
    on_subgraph_response: Callable[[SubgraphResponse], Awaitable[None]] | None = None
    on_response: Callable[[Request, Response], Awaitable[None]] | None = None
    policies: Callable[[Request, frozenset[str]], Awaitable[Collection[str]]] | None = None
    override_labels: Callable[[Request, frozenset[str]], Awaitable[Collection[str]]] | None = None


async def call_hook(request: Request, hook: Callable[..., Awaitable[Result]], *arguments: Any) -> Result:
    """A hook that raises fails its own request, and shows the client nothing of why."""
    try:
        return await hook(*arguments)
    except RequestError:
        raise
    except Exception as error:
        log.exception("A hook raised", extra={"request_id": request.id})
        raise internal_error() from error


def internal_error() -> RequestError:
    return RequestError("Internal server error.", "INTERNAL_SERVER_ERROR", 500)

"""Hooks are the points at which users' Python code joins the pipeline."""

from __future__ import annotations

import asyncio
import inspect
import logging
from collections.abc import Awaitable, Callable, Collection, Mapping
from dataclasses import dataclass, fields
from typing import Any, TypeVar

from multidict import CIMultiDict

from plait.gateway.config.value_types import HEADER_NAME, UNSAFE_IN_HEADER
from plait.gateway.messages import (
    TOOK_TOO_LONG,
    Headers,
    Request,
    RequestError,
    Response,
    SubgraphRequest,
    SubgraphResponse,
)

log = logging.getLogger("plait")

Result = TypeVar("Result")
Hook = Callable[..., Awaitable[Any]]

HOOK_PARAMETERS = {
    "on_request": ("request",),
    "on_subgraph_request": ("subgraph_request",),
    "on_subgraph_response": ("subgraph_response",),
    "on_response": ("request", "response"),
    "policies": ("request", "names"),
    "override_labels": ("request", "labels"),
    "node_type": ("request", "id"),
}


@dataclass(frozen=True, slots=True, kw_only=True)
class Hooks:
    """Hooks are async functions that the gateway calls on a request's way through it. All are optional.

    The `on_` hooks change what they are given, or raise `RequestError` to refuse the request.
    `policies` and `override_labels` get the names that matter to the operation, and return those that hold.
    `node_type` returns the name of the type that a Relay id belongs to, or None if it cannot tell.
    Raises `TypeError` if a hook is not async, or takes other arguments.
    """

    on_request: Callable[[Request], Awaitable[None]] | None = None
    on_subgraph_request: Callable[[SubgraphRequest], Awaitable[None]] | None = None
    on_subgraph_response: Callable[[SubgraphResponse], Awaitable[None]] | None = None
    on_response: Callable[[Request, Response], Awaitable[None]] | None = None
    policies: Callable[[Request, frozenset[str]], Awaitable[Collection[str]]] | None = None
    override_labels: Callable[[Request, frozenset[str]], Awaitable[Collection[str]]] | None = None
    node_type: Callable[[Request, str], Awaitable[str | None]] | None = None

    def __post_init__(self) -> None:
        for name, hook in hooks_by_name(self).items():
            wanted = f"`async def {name}({', '.join(HOOK_PARAMETERS[name])})`"
            if not _is_async(hook):
                raise TypeError(f"The hook {name} is not an async function. Write it as {wanted}.")
            try:
                inspect.signature(hook, follow_wrapped=False).bind(*HOOK_PARAMETERS[name])
            except TypeError:
                raise TypeError(f"The hook {name} takes other arguments. Write it as {wanted}.") from None


def hooks_by_name(hooks: Hooks) -> dict[str, Hook]:
    return {each.name: hook for each in fields(hooks) if (hook := getattr(hooks, each.name)) is not None}


def supervised(hooks: Mapping[str, Hook], timeout: float) -> Hooks:
    """Wraps each hook so that it raises if it hangs, or if it leaves or returns something unusable."""
    return Hooks(**{name: _supervise(name, hook, timeout) for name, hook in hooks.items()})


async def call_hook(request: Request, hook: Callable[..., Awaitable[Result]], *arguments: Any) -> Result:
    """Calls a hook. If it raises, only its own request fails, and the client is not told why."""
    try:
        return await hook(*arguments)
    except RequestError:
        raise
    except (Exception, SystemExit, asyncio.CancelledError) as error:
        if _is_own_cancellation(error):
            raise
        log.exception("A hook raised", extra={"request_id": request.id})
        raise internal_error() from error


def internal_error() -> RequestError:
    return RequestError("Internal server error.", "INTERNAL_SERVER_ERROR", 500)


def _is_async(hook: Any) -> bool:
    return callable(hook) and any(
        map(inspect.iscoroutinefunction, (hook, inspect.unwrap(hook), type(hook).__call__))
    )


def _is_own_cancellation(error: BaseException) -> bool:
    """A hook also sees `CancelledError` when it awaits a task that someone else has cancelled."""
    task = asyncio.current_task()
    return isinstance(error, asyncio.CancelledError) and (task is None or task.cancelling() > 0)


def _supervise(name: str, hook: Hook, timeout: float) -> Hook:
    async def run(*arguments: Any) -> Any:
        try:
            async with asyncio.timeout(timeout) as clock:
                result = await hook(*arguments)
        except TimeoutError:
            if not clock.expired():
                raise
            log.error("The hook %s took longer than limits.timeout", name)
            raise RequestError(TOOK_TOO_LONG, "GATEWAY_TIMEOUT", 504) from None
        if name == "node_type":
            return _type_name(result)
        if not name.startswith("on_"):
            return _granted(name, result)
        if result is not None and result is not arguments[-1]:
            raise TypeError(
                f"{name} returned a {type(result).__name__}, which would be ignored. "
                "Change the argument in place, or raise RequestError to refuse."
            )
        _check_message(arguments[-1])
        return None

    return run


def _check_message(message: Request | Response | SubgraphRequest | SubgraphResponse) -> None:
    if isinstance(message, Request):
        # `False` is not None, and would pass for a caller who has signed in.
        if not isinstance(message.claims, Mapping | None):
            raise TypeError(f"request.claims must be a dict or None, not {type(message.claims).__name__}.")
        message.response_headers = _checked_headers(message.response_headers)
        return
    message.headers = _checked_headers(message.headers)
    if isinstance(message, Response) and not (
        isinstance(message.status, int) and 200 <= message.status < 600
    ):
        raise ValueError(f"response.status must be an HTTP status, not {message.status!r}.")


def _checked_headers(headers: Mapping[str, Any]) -> Headers:
    for name, value in headers.items():
        if not (HEADER_NAME.fullmatch(name) and isinstance(value, str)) or UNSAFE_IN_HEADER.search(value):
            raise ValueError(f"The header {name!r} needs a valid name, and one line of text as its value.")
    return headers if type(headers) is CIMultiDict else CIMultiDict(headers)


def _type_name(result: Any) -> str | None:
    if not isinstance(result, str | None):
        raise TypeError(f"node_type returned a {type(result).__name__}. Return a type's name, or None.")
    return result


def _granted(name: str, result: Any) -> frozenset[str]:
    # Read as a collection, {"admin": False} would grant "admin".
    if isinstance(result, str | Mapping) or not isinstance(result, Collection):
        raise TypeError(f"{name} returned a {type(result).__name__}. Return the set of names that hold.")
    return frozenset(result)

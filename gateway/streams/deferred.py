"""This module passes the parts of a deferred answer to `on_response`, and writes them in either format."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncGenerator, Callable
from contextlib import aclosing

from plait.executor.codec import encode
from plait.executor.offload import offload
from plait.executor.shaping.incremental import Completion, Patch, Payload, Pending, failed_payload
from plait.gateway.execution import Execution
from plait.gateway.messages import JsonObject, Response
from plait.gateway.streams.terminal_errors import errors_for

# These parameters of `multipart/mixed` ask for the two formats. The first needs whole fragments.
DEFER_2022 = "deferSpec=20220824"
DEFER_V02 = "incrementalSpec=v0.2"
# A fragment takes about this many bytes in a payload, beside its data.
_ENTRY_SIZE = 50


async def later_parts(
    execution: Execution, first: Payload, rest: AsyncGenerator[Payload, None]
) -> AsyncGenerator[Payload, None]:
    """Yields the parts after the first, once the hook has seen them.

    The status has been sent by now, so a refusal or a fault fails the fragments that are still due.
    """
    due = first.due
    try:
        async with aclosing(rest):
            async for payload in rest:
                if execution.active.hooks.on_response:
                    for completion in payload.completions:
                        await _run_response_hook(execution, completion)
                due = payload.due
                yield payload
    except Exception as error:
        yield failed_payload(due, errors_for(execution.request, error))


async def encode_payload(payload: Payload, format_: str) -> bytes:
    """Writes a payload in one of the `FORMATS`."""
    size = _ENTRY_SIZE * (len(payload.completions) + len(payload.pending))
    return await encode(await offload(size, FORMATS[format_], payload))


async def _run_response_hook(execution: Execution, completion: Completion) -> None:
    """Shows a fragment to the hook with `data` and `errors` at the top, whatever the wire format."""

    async def after_hook(body: JsonObject) -> JsonObject:
        await asyncio.sleep(0)  # There may be a patch for each item of a long list.
        return (await execution.run_response_hook(Response(body))).body

    if completion.patches is None:
        failure = {"data": None, "errors": completion.errors, "path": list(completion.pending.path)}
        completion.errors = (await after_hook(failure)).get("errors") or []
    for patch in completion.patches or ():
        body = await after_hook(_entry(patch, path=list(patch.path)))
        patch.data, patch.errors = body.get("data") or {}, body.get("errors") or []


def _in_2022_format(payload: Payload) -> JsonObject:
    entries = [_entry_by_path(completion) for completion in payload.completions]
    return {**(payload.response or {"incremental": entries}), "hasNext": payload.has_next}


def _entry_by_path(completion: Completion) -> JsonObject:
    """Joins the patches of a whole fragment, which are all at its own path, into one entry."""
    pending = completion.pending
    if completion.patches is None:
        return {"data": None, "errors": completion.errors, **_place(pending)}
    whole = Patch(pending.path, {}, [])
    for patch in completion.patches:
        whole.data.update(patch.data)
        whole.errors += patch.errors
    return _entry(whole, **_place(pending))


def _in_v02_format(payload: Payload) -> JsonObject:
    lists = {
        "pending": [{"id": pending.id, **_place(pending)} for pending in payload.pending],
        "incremental": [
            _entry_by_id(each.pending, patch) for each in payload.completions for patch in each.patches or ()
        ],
        "completed": [
            {"id": each.pending.id, **({"errors": each.errors} if each.patches is None else {})}
            for each in payload.completions
        ],
    }
    filled = {name: entries for name, entries in lists.items() if entries}
    return {**(payload.response or {}), **filled, "hasNext": payload.has_next}


def _entry_by_id(pending: Pending, patch: Patch) -> JsonObject:
    below = list(patch.path[len(pending.path) :])
    return _entry(patch, id=pending.id, **({"subPath": below} if below else {}))


def _entry(patch: Patch, **place: object) -> JsonObject:
    return {"data": patch.data, **({"errors": patch.errors} if patch.errors else {}), **place}


def _place(pending: Pending) -> JsonObject:
    return {"path": list(pending.path), **({} if pending.label is None else {"label": pending.label})}


FORMATS: dict[str, Callable[[Payload], JsonObject]] = {
    DEFER_2022: _in_2022_format,
    DEFER_V02: _in_v02_format,
}

"""This module answers a batch: an array of requests, with an array of their responses in the same order."""

from __future__ import annotations

import asyncio
from collections.abc import Sequence
from typing import Any

from plait.executor.codec import as_stored, as_text
from plait.gateway.config.batching import Batching
from plait.gateway.http.exchange import Exchange
from plait.gateway.http.requests import as_request
from plait.gateway.http.responses import encode_response
from plait.gateway.messages import Request, RequestError, Response, new_request_id
from plait.gateway.pipeline import Pipeline
from plait.gateway.subgraphs.header_rules import add_response_headers

# A malformed entry is kept as its error, since it must not spoil the others.
Entry = Request | RequestError


def read_batch(http: Exchange, entries: list[Any], settings: Batching) -> list[Entry]:
    """Returns the entries, which share one request id. Raises `RequestError` to refuse them all."""
    if not settings.enabled:
        raise RequestError("Batches are switched off (batching.enabled).")
    if not entries:
        raise RequestError("A batch must hold at least one operation.")
    if len(entries) > settings.max_length:
        message = f"The batch has over {settings.max_length} operations (batching.max_length)."
        raise RequestError(message, "BATCH_LIMIT_EXCEEDED", 422)
    request_id = new_request_id(http.headers)
    return [_read_entry(http, parameters, request_id) for parameters in entries]


async def respond_to_batch(pipeline: Pipeline, entries: Sequence[Entry]) -> Response:
    """Runs the entries concurrently. The status is 200, as each has errors of its own."""
    async with asyncio.TaskGroup() as group:
        tasks = [group.create_task(_respond(pipeline, entry)) for entry in entries]
    responses = [task.result() for task in tasks]
    batch = Response(as_text(b"[%b]" % b",".join(map(as_stored, responses))))
    for response in responses:
        add_response_headers(batch.headers, response.headers)
    if "cache-control" in batch.headers:
        batch.headers["cache-control"] = "no-store"  # One entry's policy does not hold for the others.
    return batch


def _read_entry(http: Exchange, parameters: Any, request_id: str) -> Entry:
    try:
        request = as_request(http, parameters)
    except RequestError as error:
        return error
    request.id = request_id
    return request


async def _respond(pipeline: Pipeline, entry: Entry) -> Response:
    """Returns a response whose body is JSON text."""
    response = await pipeline.respond(entry) if isinstance(entry, Request) else entry.response()
    assert isinstance(response, Response)
    response, body = await encode_response(entry if isinstance(entry, Request) else None, response)
    return Response(as_text(body), headers=response.headers)

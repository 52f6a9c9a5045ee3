"""This module streams responses: graphql-sse, multipart subscriptions, and multipart `@defer`."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import AsyncGenerator, Awaitable, Callable
from contextlib import aclosing
from functools import partial
from typing import Any, NamedTuple

from plait.executor.codec import as_stored, encode
from plait.executor.shaping.incremental import Payload
from plait.gateway.config import Config
from plait.gateway.http.exchange import Exchange, HttpResponse
from plait.gateway.http.negotiation import Accepted
from plait.gateway.http.responses import Responder
from plait.gateway.http.stream_writer import StreamWriter
from plait.gateway.messages import JsonObject, RefusedOperation, Request, Response, StreamedResponse
from plait.gateway.pipeline import Pipeline
from plait.gateway.streams.deferred import DEFER_2022, encode_payload
from plait.gateway.streams.terminal_errors import TerminalError
from plait.gateway.streams.upstream import EVENT_STREAM

log = logging.getLogger("plait")

_BOUNDARY = b"\r\n--graphql"


class _Framing(NamedTuple):
    """A framing says which bytes surround the parts of a stream in one wire format."""

    content_type: str
    opening: bytes
    part: Callable[[Any], Awaitable[bytes]]
    heartbeat: bytes | None
    closing: bytes


async def respond_streaming(
    pipeline: Pipeline, responder: Responder, http: Exchange, request: Request, accepted: Accepted
) -> HttpResponse | None:
    response = await pipeline.respond(
        request,
        can_subscribe=accepted.event_stream or accepted.multipart_subscription,
        can_defer=accepted.defer is not None,
        whole_fragments=accepted.defer == DEFER_2022,
    )
    if isinstance(response, Response):
        # graphql-sse wants even an invalid operation's errors on a stream. Other refusals keep their status.
        is_event = response.status == 200 or isinstance(response, RefusedOperation)
        if accepted.single or not (accepted.event_stream and is_event):
            return await responder.whole(http, request, response, accepted)
        response = StreamedResponse(_only(as_stored(response)), True, response.headers)
    async with aclosing(response.parts):
        framing, headers = _framing(response, accepted), response.headers
        headers.update(
            # The last asks nginx not to hold parts back.
            {"content-type": framing.content_type, "cache-control": "no-store", "x-accel-buffering": "no"}
        )
        responder.add_common_headers(http, request, headers)
        try:
            await http.start_stream(headers)
            await _write_parts(http, response.parts, framing, pipeline.config)
        except ConnectionError:
            pass  # The client has left.
        except Exception:
            log.exception("A stream failed", extra={"request_id": request.id})
            http.drop()
    return None


async def _write_parts(
    http: Exchange,
    parts: AsyncGenerator[Any, None],
    framing: _Framing,
    config: Config,
) -> None:
    writer = StreamWriter(http, config.limits.timeout)

    async def relay() -> None:
        async for part in parts:
            await writer.send(http.write, await framing.part(part))

    await writer.send(http.write, framing.opening)
    relaying = asyncio.create_task(relay())
    try:
        while not (await asyncio.wait([relaying], timeout=config.subscriptions.heartbeat))[0]:
            if framing.heartbeat:
                await writer.send(http.write, framing.heartbeat)
        relaying.result()
    finally:
        relaying.cancel()
        await asyncio.gather(relaying, return_exceptions=True)
        del relaying  # its exception's traceback holds this frame
    await writer.send(http.write_last, framing.closing)


def _framing(response: StreamedResponse, accepted: Accepted) -> _Framing:
    if accepted.defer and not response.is_subscription:
        return _multipart(accepted.defer, partial(_deferred_part, accepted.defer), None)
    if accepted.multipart_subscription:
        return _multipart("subscriptionSpec=1.0", _multipart_event, _multipart_part(b"{}"))
    return _Framing(
        f"{EVENT_STREAM}; charset=utf-8", b":\n\n", _sse_event, b":\n\n", b"event: complete\ndata:\n\n"
    )


def _multipart(parameter: str, part: Callable[[Any], Awaitable[bytes]], heartbeat: bytes | None) -> _Framing:
    # Quotes around a value would mean the same, but gql looks for exactly this text.
    return _Framing(f"multipart/mixed;boundary=graphql;{parameter}", _BOUNDARY, part, heartbeat, b"--\r\n")


def _multipart_part(content: bytes) -> bytes:
    # Clients release a part only when they see the boundary after it, so the two go together.
    return b"\r\ncontent-type: application/json\r\n\r\n%b%b" % (content, _BOUNDARY)


async def _deferred_part(format_: str, payload: Payload) -> bytes:
    return _multipart_part(await encode_payload(payload, format_))


async def _multipart_event(response: JsonObject) -> bytes:
    if not isinstance(response, TerminalError):
        return _multipart_part(await encode({"payload": response}))
    errors = [{key: value for key, value in error.items() if key != "path"} for error in response["errors"]]
    return _multipart_part(await encode({"payload": None, "errors": errors}))


async def _sse_event(response: JsonObject) -> bytes:
    return b"event: next\ndata: %b\n\n" % await encode(response)


async def _only(body: Any) -> AsyncGenerator[Any, None]:
    yield body

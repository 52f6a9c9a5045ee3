"""This module speaks the `graphql-transport-ws` protocol with clients."""

from __future__ import annotations

import asyncio
from collections.abc import Mapping
from contextlib import aclosing, suppress
from enum import IntEnum
from typing import Any

from multidict import CIMultiDict

from plait.executor.codec import as_stored, encode
from plait.gateway.config import Config
from plait.gateway.config.value_types import UNSAFE_IN_HEADER
from plait.gateway.http.client_json import decode_from_client
from plait.gateway.http.exchange import Exchange, MessageTooBigError, WebSocket
from plait.gateway.http.requests import read_relay_id
from plait.gateway.http.stream_writer import StreamWriter
from plait.gateway.messages import (
    Headers,
    JsonObject,
    Request,
    RequestError,
    Response,
    StreamedResponse,
    new_request_id,
)
from plait.gateway.pipeline import Pipeline
from plait.gateway.streams.terminal_errors import (
    SHUTTING_DOWN,
    TOKEN_EXPIRED,
    TerminalError,
    errors_for,
    seconds_to_expiry,
)
from plait.gateway.streams.upstream import read_message
from plait.gateway.streams.upstream.subprotocols import LEGACY_WS, TRANSPORT_WS

INIT_SECONDS = 3.0

_CLOSE_SECONDS = 2.0
_MAX_ID_LENGTH = 256
_MAX_REASON_BYTES = 123
# A browser adds these by itself, whichever site opens the socket.
_AMBIENT_CREDENTIALS = ("cookie", "authorization")
# These keys of an ASGI scope are the server's. Middleware adds others, such as the user who is logged in.
_SERVER_KEYS = ("type", "asgi", "scheme", "path", "root_path", "query_string", "client", "server")


class Close(IntEnum):
    """These are the codes with which the gateway closes a WebSocket."""

    NORMAL = 1000
    GOING_AWAY = 1001
    MESSAGE_TOO_BIG = 1009
    TRY_AGAIN_LATER = 1013
    BAD_REQUEST = 4400
    UNAUTHORIZED = 4401
    FORBIDDEN = 4403
    WRONG_SUBPROTOCOL = 4406
    INIT_TIMEOUT = 4408
    ID_IN_USE = 4409
    SECOND_INIT = 4429
    SERVER_FAULT = 4500


class CloseError(Exception):
    """This error closes the WebSocket, with a code and a reason."""

    def __init__(self, code: Close, reason: str) -> None:
        super().__init__(reason)
        self.code = code


class Connection:
    """A connection is one client's WebSocket. Each operation on it is a request in a task of its own."""

    _subprotocol = TRANSPORT_WS
    _socket: WebSocket

    def __init__(self, pipeline: Pipeline, http: Exchange, trusts_cookies: bool) -> None:
        self._pipeline = pipeline
        self._config = pipeline.config
        self._http = http
        self._writer = StreamWriter(http, pipeline.config.limits.timeout)
        self._headers, self._scope = CIMultiDict(http.headers), http.scope
        if not trusts_cookies:
            self._headers, self._scope = _without_ambient_credentials(http)
        self._is_shutting_down = False
        self._parameters: JsonObject | None = None
        self._operations: dict[str, asyncio.Task[None]] = {}
        self._subscribed: set[str] = set()
        self._tasks: set[asyncio.Task[None]] = set()
        self._timer: asyncio.TimerHandle | None = None
        self._closing: asyncio.Task[None] | None = None

    async def serve(self) -> None:
        headers = CIMultiDict({"x-request-id": new_request_id(self._headers)})
        try:
            self._socket = await self._http.accept_websocket(self._subprotocol.name, headers, self._config)
        except ConnectionError:
            return
        self._timer = asyncio.get_running_loop().call_later(
            INIT_SECONDS, self._close_gracefully, Close.INIT_TIMEOUT, "Connection initialisation timeout"
        )
        if self._is_shutting_down:
            self.shut_down()
        try:
            await self._read()
        except CloseError as error:
            await self._close(error.code, str(error))
        except MessageTooBigError:
            await self._close(Close.MESSAGE_TOO_BIG, "The message is over limits.body_size.")
        except ConnectionError:
            pass
        finally:
            await self._clean_up()

    def shut_down(self) -> None:
        self._is_shutting_down = True
        if self._timer:  # Otherwise the upgrade is still under way, and `serve` calls this again after it.
            self._close_gracefully(Close.GOING_AWAY, "The gateway is shutting down.")

    async def _read(self) -> None:
        if self._socket.subprotocol != self._subprotocol.name:
            raise CloseError(
                Close.WRONG_SUBPROTOCOL, f"The subprotocol must be {TRANSPORT_WS.name} or {LEGACY_WS.name}."
            )
        receive = self._socket.receive if self._socket.sends_pings else self._receive_with_pings
        while (content := await receive()) is not None:
            await self._handle(await read_message(content, decode_from_client))
            del content
            # Buffered messages arrive without a pause, in which no other client would get its turn.
            await asyncio.sleep(0)

    async def _receive_with_pings(self) -> bytes | None:
        """Receives a message, and pings a quiet client. This serves where the server sends no ping frames."""
        interval = self._config.subscriptions.ping_interval
        with suppress(TimeoutError):
            async with asyncio.timeout(interval):
                return await self._socket.receive()
        await self._send({"type": "ping"})
        with suppress(TimeoutError):
            async with asyncio.timeout(interval / 2):
                return await self._socket.receive()
        raise CloseError(Close.GOING_AWAY, "A ping was not answered.")

    async def _handle(self, message: Any) -> None:
        match message:
            case {"type": "connection_init"}:
                await self._initialise(message.get("payload"))
            case {"type": "subscribe", "id": str(id_), "payload": dict(payload)} if id_:
                await self._start(id_, payload)
            case {"type": "complete", "id": str(id_)}:
                self._stop(id_)
            case {"type": "ping"}:
                await self._send({"type": "pong"})
            case {"type": "pong"}:
                pass
            case _:
                raise CloseError(Close.BAD_REQUEST, f"This is no message of {self._subprotocol.name}.")

    async def _initialise(self, parameters: Any) -> None:
        if self._parameters is not None:
            raise CloseError(Close.SECOND_INIT, "Too many initialisation requests")
        if not isinstance(parameters, dict | None):
            raise CloseError(Close.BAD_REQUEST, "The payload of connection_init must be an object.")
        assert self._timer
        self._timer.cancel()
        self._parameters = parameters or {}
        _add_init_headers(self._headers, self._parameters, self._config)
        request = self._request({})
        try:
            await self._pipeline.admission.authenticate(request)
        except RequestError as error:
            code = Close.TRY_AGAIN_LATER if error.status >= 500 else Close.FORBIDDEN
            raise CloseError(code, str(error)) from None
        except Exception as error:
            raise CloseError(Close.SERVER_FAULT, errors_for(request, error)[0]["message"]) from None
        if (seconds := seconds_to_expiry(request, self._config)) is not None:
            self._timer = asyncio.get_running_loop().call_later(seconds, self._expire)
        await self._send({"type": "connection_ack"})

    async def _start(self, id_: str, payload: JsonObject) -> None:
        if self._parameters is None:
            raise CloseError(Close.UNAUTHORIZED, "Unauthorized")
        if len(id_) > _MAX_ID_LENGTH:
            raise CloseError(Close.BAD_REQUEST, f"An id may have at most {_MAX_ID_LENGTH} characters.")
        if id_ in self._operations:
            raise CloseError(Close.ID_IN_USE, f"Subscriber for {id_} already exists")
        if self._closing:
            return  # The client sends it again when it has reconnected.
        try:
            if len(self._operations) >= (limit := self._config.subscriptions.max_per_socket):
                message = f"{limit} operations are open on this socket (subscriptions.max_per_socket)."
                raise RequestError(message, "SUBSCRIPTION_MAX_LIMIT")
            request = self._request(payload)
        except RequestError as error:
            await self._send({"id": id_, "type": "error", "payload": error.errors})
            return
        task = self._operations[id_] = asyncio.create_task(self._run_operation(id_, request))
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    def _stop(self, id_: str) -> None:
        """Cancels an operation, but only once, since a second cancellation would cut a mutation short."""
        self._subscribed.discard(id_)
        if (task := self._operations.pop(id_, None)) and task is not asyncio.current_task():
            task.cancel()

    def _request(self, payload: JsonObject) -> Request:
        request = Request.from_json(payload, self._headers, self._http.address)
        read_relay_id(request, payload)
        request.scope = self._scope
        request.state["connection_init"] = self._parameters
        return request

    async def _run_operation(self, id_: str, request: Request) -> None:
        with suppress(ConnectionError):
            try:
                last = await self._answer(id_, await self._pipeline.respond(request, can_subscribe=True))
            except (TypeError, ValueError, RecursionError) as error:  # A hook's value is not JSON.
                last = {"type": "error", "payload": errors_for(request, error)}
            if last:
                await self._send({"id": id_, **last})
        if self._operations.get(id_) is asyncio.current_task():
            self._stop(id_)

    async def _answer(self, id_: str, response: Response | StreamedResponse) -> JsonObject | None:
        """Sends the results, and returns the message that ends the operation."""
        if isinstance(response, StreamedResponse):
            return await self._relay(id_, response)
        body = as_stored(response)  # Only an answer with data is kept as text.
        if isinstance(body, dict) and "data" not in body and body.get("errors"):
            return {"type": "error", "payload": body["errors"]}
        await self._send({"id": id_, "type": self._subprotocol.next, "payload": body})
        return {"type": "complete"}

    async def _relay(self, id_: str, response: StreamedResponse) -> JsonObject | None:
        async with aclosing(response.parts) as parts:
            if self._closing:
                return None
            self._subscribed.add(id_)
            async for part in parts:
                if not isinstance(part, TerminalError):
                    await self._send({"id": id_, "type": self._subprotocol.next, "payload": part})
                elif part.code == TOKEN_EXPIRED:
                    self._expire()
                    return None
                elif part.code == SHUTTING_DOWN:
                    return None
                else:
                    return {"type": "error", "payload": part["errors"]}
        return {"type": "complete"}

    async def _send(self, message: JsonObject) -> None:
        await self._writer.send(self._socket.send, await encode(message))

    def _expire(self) -> None:
        self._close_gracefully(Close.FORBIDDEN, "The token has expired.")

    def _close_gracefully(self, code: Close, reason: str) -> None:
        """Closes once the queries and mutations are answered.

        Subscriptions get no `error`, because without one clients reconnect and subscribe again by themselves.
        """

        async def close() -> None:
            for id_ in list(self._subscribed):
                self._stop(id_)
            if self._tasks:
                await asyncio.wait(self._tasks)
            await self._close(code, reason)

        self._closing = self._closing or asyncio.create_task(close())

    async def _close(self, code: Close, reason: str) -> None:
        for id_ in list(self._operations):
            self._stop(id_)
        text = reason.encode(errors="replace")[:_MAX_REASON_BYTES].decode(errors="ignore")
        try:
            async with asyncio.timeout(_CLOSE_SECONDS):
                await self._socket.close(code, text)
        except TimeoutError:
            self._http.drop()

    async def _clean_up(self) -> None:
        assert self._timer
        self._timer.cancel()
        for id_ in list(self._operations):
            self._stop(id_)
        self._socket.release()
        if tasks := {*self._tasks, *filter(None, [self._closing])}:
            await asyncio.wait(tasks)


def _without_ambient_credentials(http: Exchange) -> tuple[Headers, Mapping[str, Any] | None]:
    """Returns the headers and the ASGI scope, less the browser's credentials and any login made from them."""
    headers = CIMultiDict(
        each for each in http.headers.items() if each[0].lower() not in _AMBIENT_CREDENTIALS
    )
    if (scope := http.scope) is None:
        return headers, None
    lines = [line for line in scope["headers"] if line[0].decode("latin-1") in headers]
    return headers, {key: scope[key] for key in _SERVER_KEYS if key in scope} | {"headers": lines}


def _add_init_headers(headers: Headers, parameters: JsonObject, config: Config) -> None:
    """Adds the allowed headers from `connection_init`. They passed no proxy, so they replace none."""
    allowed = {*config.subscriptions.init_headers, *([config.jwt.header] if config.jwt else ())}
    nested = parameters.get("headers")
    for name, value in (*parameters.items(), *(nested.items() if type(nested) is dict else ())):
        if name.lower() not in allowed or value is None:
            continue
        if type(value) is not str or UNSAFE_IN_HEADER.search(value) or not value.isascii():
            raise CloseError(Close.BAD_REQUEST, f"{name} must be one line of ASCII text.")
        if value.strip():
            headers.setdefault(name.lower(), value.strip())

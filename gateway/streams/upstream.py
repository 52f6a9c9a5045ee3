"""Subscribes to a subgraph: over `graphql-transport-ws`, over graphql-sse, or in this process.

Each subscription has a connection of its own. So it carries one client's credentials, closes with that
client, and holds up no other.
"""

from __future__ import annotations

import asyncio
import logging
import socket
from collections.abc import AsyncGenerator, AsyncIterable
from contextlib import aclosing, suppress
from typing import Any, NamedTuple

import aiohttp
from aiohttp import WebSocketError, WSCloseCode, WSMsgType
from aiohttp.http_exceptions import LineTooLong
from multidict import CIMultiDict

from executor import FetchError
from executor.transport import MALFORMED_RESPONSE
from gateway.codec import copy_json, decode, encode
from gateway.messages import InProcessSubgraph, JsonObject, RequestError, SubgraphRequest
from gateway.subgraphs.client import SubgraphClient
from gateway.subgraphs.connections import (
    NETWORK_ERRORS,
    HttpReply,
    OversizedReplyError,
    check_headers,
    read_body,
)
from gateway.subgraphs.remote import HTTP_ERROR, RemoteSubgraph, timed_out

log = logging.getLogger("plait")

WEBSOCKET_PROTOCOL = "graphql-transport-ws"
EVENT_STREAM = "text/event-stream"

_ID = "1"
_CLOSE_TIMEOUT = aiohttp.ClientWSTimeout(ws_close=1.0)

_Socket = aiohttp.ClientWebSocketResponse[Any]


class Event(NamedTuple):
    """A GraphQL response from the subgraph. The errors of one that `is_fatal` end the subscription."""

    reply: HttpReply
    is_fatal: bool = False


Events = AsyncGenerator[Event, None]


class Upstreams:
    def __init__(self) -> None:
        self._session: aiohttp.ClientSession | None = None

    def events(self, client: SubgraphClient, outgoing: SubgraphRequest) -> Events:
        """Connects when it is first read, and unsubscribes when it is closed. Raises `FetchError`."""
        if not isinstance(client.target, RemoteSubgraph):
            return _in_process(client, client.target, outgoing)
        check_headers(outgoing.headers)
        if self._session is None:
            self._session = aiohttp.ClientSession(
                connector=aiohttp.TCPConnector(limit=0, force_close=True),
                cookie_jar=aiohttp.DummyCookieJar(),
                timeout=aiohttp.ClientTimeout(),
                middlewares=[_refuse_redirects],
            )
        kind = _EventStream if client.settings.subscriptions.protocol == "sse" else _WebSocket
        return kind(self._session, client, client.target, outgoing).events()

    async def close(self) -> None:
        if session := self._session:
            self._session = None
            await session.close()


class _Remote:
    """What the two protocols share: where to connect, and how a failure is told."""

    def __init__(
        self,
        session: aiohttp.ClientSession,
        client: SubgraphClient,
        remote: RemoteSubgraph,
        outgoing: SubgraphRequest,
    ) -> None:
        self._session = session
        self._name = client.name
        self._settings = client.settings
        self._url = client.settings.subscriptions.url or remote.url
        self._tls = remote.tls
        self._outgoing = outgoing
        self._operation = {"query": outgoing.query, "variables": outgoing.variables}
        self._is_connected = False

    async def events(self) -> Events:
        try:
            async with aclosing(self._read()) as events:
                async for event in events:
                    yield event
        except (OversizedReplyError, LineTooLong):
            limit = self._settings.max_response_size
            raise self._malformed(f"an event of over {limit} bytes (max_response_size)") from None
        except aiohttp.ClientResponseError as error:
            raise self._refused(error.status) from error
        except NETWORK_ERRORS as error:
            if self._is_connected:
                raise self._lost() from error
            if isinstance(error, TimeoutError):
                raise timed_out(self._name, self._settings.timeout) from None
            raise FetchError(f'Subgraph "{self._name}" could not be reached.', HTTP_ERROR) from error

    def _read(self) -> Events:
        raise NotImplementedError

    def _refused(self, status: int) -> FetchError:
        message = (
            f'Subgraph "{self._name}" answered the subscription with HTTP status {status}. '
            f"Check subgraphs.{self._name}.subscriptions.url and .protocol."
        )
        return FetchError(message, HTTP_ERROR, extensions={"status": status})

    def _lost(self, how: str = "") -> FetchError:
        message = f'The connection to subgraph "{self._name}" was lost{how}.'
        return FetchError(message, "SUBSCRIPTION_UPSTREAM_LOST")

    def _malformed(self, what: str) -> FetchError:
        return FetchError(f'Subgraph "{self._name}" sent {what}.', MALFORMED_RESPONSE)


class _WebSocket(_Remote):
    async def _read(self) -> Events:
        deadline = asyncio.get_running_loop().time() + self._settings.timeout
        async with asyncio.timeout_at(deadline):
            connection = await self._connect()
        protocol = connection._conn and connection._conn.protocol
        try:
            async with asyncio.timeout_at(deadline):
                await self._subscribe(connection)
            while (message := await self._receive(connection))["type"] != "complete":
                if message["type"] == "next":
                    yield await _event(message.pop("payload", None))
                elif message["type"] == "error":
                    yield await _event({"errors": message.get("payload")}, is_fatal=True)
                    return
        finally:
            try:
                await self._unsubscribe(connection)
            finally:
                untie(connection, protocol)

    async def _unsubscribe(self, connection: _Socket) -> None:
        try:
            if self._is_connected:
                with suppress(*NETWORK_ERRORS):
                    await _send(connection, {"id": _ID, "type": "complete"})
        finally:
            await connection.close()

    async def _connect(self) -> _Socket:
        return await self._session.ws_connect(
            self._url,
            protocols=[WEBSOCKET_PROTOCOL],
            headers=self._outgoing.headers,
            ssl=self._tls,
            proxy=self._settings.proxy,
            timeout=_CLOSE_TIMEOUT,
            heartbeat=self._settings.subscriptions.ping_interval,
            max_msg_size=self._settings.max_response_size,
            decode_text=False,
        )

    async def _subscribe(self, connection: _Socket) -> None:
        # Servers that are written for browsers look for credentials here, not in the upgrade's headers.
        await _send(connection, {"type": "connection_init", "payload": _as_object(self._outgoing)})
        if (await self._receive(connection))["type"] != "connection_ack":
            raise self._malformed("no connection_ack")
        await _send(connection, {"id": _ID, "type": "subscribe", "payload": self._operation})
        self._is_connected = True

    async def _receive(self, connection: _Socket) -> JsonObject:
        """The next message that is no ping or pong."""
        while True:
            frame = await connection.receive()
            if frame.type is WSMsgType.CLOSE:
                # The reason is the subgraph's own text, so it is for the log alone.
                raise self._lost(f" (close code {frame.data})") from ConnectionError(repr(frame.extra))
            if isinstance(frame.data, WebSocketError) and frame.data.code == WSCloseCode.MESSAGE_TOO_BIG:
                raise OversizedReplyError
            if frame.type not in (WSMsgType.TEXT, WSMsgType.BINARY):
                raise self._lost() from connection.exception()
            if (message := await read_message(frame.data)) is None:
                raise self._malformed(f"what is no {WEBSOCKET_PROTOCOL} message")
            if message["type"] == "ping":
                await _send(connection, {"type": "pong"})
            elif message["type"] != "pong":
                return message


class _EventStream(_Remote):
    async def _read(self) -> Events:
        limit = self._settings.max_response_size
        deadline = asyncio.get_running_loop().time() + self._settings.timeout
        async with asyncio.timeout_at(deadline):
            response = await self._connect()
        async with response:
            if response.status != 200 or response.content_type != EVENT_STREAM:
                async with asyncio.timeout_at(deadline):
                    body = await read_body(response.content, limit)
                if "json" not in response.content_type:
                    raise self._refused(response.status)
                yield Event(HttpReply(response.status, response.raw_headers, body), is_fatal=True)
                return
            self._is_connected = True
            self._probe_when_idle(response)
            while (event := await _next_event(response.content, limit)) is not None:
                name, data = event
                if name == b"complete":
                    return
                if name in (b"next", b"message") and data:
                    yield Event(HttpReply(200, (), data))
            raise self._lost()

    async def _connect(self) -> aiohttp.ClientResponse:
        headers = CIMultiDict(self._outgoing.headers)
        # A compressor on the way would hold events back.
        headers.update(
            {"content-type": "application/json", "accept": EVENT_STREAM, "accept-encoding": "identity"}
        )
        body = await encode(self._operation)
        return await self._session.post(
            self._url, data=body, headers=headers, ssl=self._tls, proxy=self._settings.proxy
        )

    def _probe_when_idle(self, response: aiohttp.ClientResponse) -> None:
        """SSE has no pings, so TCP's own probes keep the way open and find a subgraph that has vanished."""
        transport = response.connection and response.connection.transport
        if not transport or not (tcp := transport.get_extra_info("socket")):
            return
        seconds = max(1, round(self._settings.subscriptions.ping_interval))
        with suppress(OSError):
            tcp.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            for option, value in (("TCP_KEEPIDLE", seconds), ("TCP_KEEPINTVL", seconds), ("TCP_KEEPCNT", 3)):
                if hasattr(socket, option):
                    tcp.setsockopt(socket.IPPROTO_TCP, getattr(socket, option), value)


async def read_message(content: bytes) -> JsonObject | None:
    """A message of `graphql-transport-ws`, from either side. None if it is not one."""
    try:
        message = await decode(content)
    except ValueError:
        return None
    return message if type(message) is dict and type(message.get("type")) is str else None


def untie(websocket: Any, protocol: Any) -> None:
    """Break the cycles that aiohttp leaves around a closed WebSocket, through its heartbeat and its last
    exception. They are old by then, and would wait for a full collection, which is rare."""
    websocket._exception = None
    if protocol is not None:
        protocol._data_received_cb = None


async def _in_process(
    client: SubgraphClient, subgraph: InProcessSubgraph, outgoing: SubgraphRequest
) -> Events:
    outgoing.variables = await copy_json(outgoing.variables)
    timeout = asyncio.timeout(client.settings.timeout)
    try:
        async with timeout:
            result = await subgraph(outgoing)
        if not isinstance(result, AsyncIterable):
            yield await _event(result, is_fatal=True)
            return
        try:
            async for response in result:
                yield await _event(response)
        finally:
            if close := getattr(result, "aclose", None):
                await close()
    except RequestError:
        raise
    except Exception:
        if timeout.expired():
            raise timed_out(client.name, client.settings.timeout) from None
        log.exception("An in-process subgraph raised", extra={"request_id": outgoing.request.id})
        raise FetchError(f'Subgraph "{client.name}" failed.', "SUBREQUEST_FAILED") from None


async def _next_event(content: aiohttp.StreamReader, limit: int) -> tuple[bytes, bytes] | None:
    """The name and data of the next server-sent event. None if the stream ends before it does."""
    name, data = b"message", bytearray()
    while line := await content.readuntil(b"\n", max_size=limit):
        if not (line := line.removeprefix(b"\xef\xbb\xbf").rstrip(b"\r\n")):
            return name, bytes(data.strip())
        field, _, value = line.partition(b":")
        if field == b"event":
            name = value.strip()
        elif field == b"data":
            data += value + b"\n"
        if len(data) > limit:
            raise OversizedReplyError
    return None


async def _refuse_redirects(
    request: aiohttp.ClientRequest, send: aiohttp.ClientHandlerType
) -> aiohttp.ClientResponse:
    """`ws_connect` would follow one, taking the client's credentials along."""
    response = await send(request)
    if 300 <= response.status < 400:
        response.close()
        raise aiohttp.ClientResponseError(response.request_info, (), status=response.status)
    return response


async def _send(connection: _Socket, message: JsonObject) -> None:
    await connection.send_frame(await encode(message), WSMsgType.TEXT)


def _as_object(outgoing: SubgraphRequest) -> dict[str, str]:
    return {name.lower(): ", ".join(outgoing.headers.getall(name)) for name in outgoing.headers}


async def _event(response: Any, *, is_fatal: bool = False) -> Event:
    return Event(HttpReply(200, (), await encode(response)), is_fatal)

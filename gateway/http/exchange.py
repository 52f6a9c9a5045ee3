"""This module says what the protocols need from a web server, so that each of them is written only once.

`aiohttp_adapter.py` and `asgi_adapter.py` implement it, and no other module here knows which server runs.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from multidict import MultiMapping
from yarl import URL

from plait.gateway.config import Config
from plait.gateway.messages import Headers


@dataclass(slots=True)
class HttpResponse:
    """This is a whole HTTP response, which is ready to be sent."""

    status: int
    headers: Headers
    body: bytes = b""


class Exchange(ABC):
    """An exchange is one HTTP request, with the means to answer it by a stream or a WebSocket.

    When the client leaves, the task that handles the exchange is cancelled. Reading and writing raise
    `ConnectionError` if the client has gone.
    """

    __slots__ = ("address", "headers", "method")

    method: str
    headers: MultiMapping[str]
    address: str | None
    scope: Mapping[str, Any] | None = None
    decompresses_body: ClassVar[bool]

    @property
    @abstractmethod
    def url(self) -> URL:
        """This is the request's path and query."""

    @property
    @abstractmethod
    def is_websocket(self) -> bool:
        """This says whether the client asks for a WebSocket."""

    @abstractmethod
    def header_size(self) -> int:
        """Counts the bytes of the URL and of the headers' names and values."""

    @abstractmethod
    def read_buffered(self) -> tuple[bytes, bool]:
        """Returns as much of the body as needs no waiting, and whether that is all of it."""

    @abstractmethod
    async def read(self) -> bytes:
        """Returns the next piece of the body, which is empty at the end."""

    @abstractmethod
    async def start_stream(self, headers: Headers) -> None:
        """Begins a response with status 200, whose body follows through `write` and `write_last`."""

    @abstractmethod
    async def write(self, content: bytes) -> None: ...

    @abstractmethod
    async def write_last(self, content: bytes) -> None: ...

    @abstractmethod
    async def accept_websocket(self, subprotocol: str, headers: Headers, config: Config) -> WebSocket:
        """Completes the upgrade, and chooses `subprotocol` if the client has offered it."""

    @abstractmethod
    def may_block(self) -> bool:
        """Says whether even a short write may have to wait for the client."""

    @abstractmethod
    def drop(self) -> None:
        """Gives the connection up, without waiting for the client to read what was written."""


class MessageTooBigError(Exception):
    """This error says that a client has sent a WebSocket message of over `limits.body_size`."""


class WebSocket(ABC):
    """This is an open WebSocket to a client. If it `sends_pings`, it finds a vanished client by itself."""

    subprotocol: str | None
    sends_pings: ClassVar[bool]

    @abstractmethod
    async def receive(self) -> bytes | None:
        """Returns the next message, or None once the socket is closed. May raise `MessageTooBigError`."""

    @abstractmethod
    async def send(self, text: bytes) -> None:
        """Sends a text message, given in UTF-8. Raises `ConnectionError` if the socket is closed."""

    @abstractmethod
    async def close(self, code: int, reason: str) -> None: ...

    @abstractmethod
    def release(self) -> None:
        """Frees what the server still holds for a socket that will not be used again."""


# A handler returns None if it has answered by a stream or a WebSocket.
Handler = Callable[[Exchange], Awaitable[HttpResponse | None]]

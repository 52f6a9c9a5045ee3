"""This module is one client's connection to `plait serve`, which answers ordinary POSTs by a short way."""

from __future__ import annotations

from collections.abc import Callable, Collection
from http import HTTPStatus
from typing import Any, NamedTuple

from aiohttp import web
from aiohttp.http import RawRequestMessage
from aiohttp.http_exceptions import LineTooLong

from plait.gateway.aiohttp_compat import DirectConnection, close_after
from plait.gateway.http.aiohttp_adapter import AiohttpExchange, as_web_response, raw_header_size
from plait.gateway.http.exchange import Handler, HttpResponse
from plait.gateway.http.request_headers import headers_too_large
from plait.gateway.messages import new_request_id

# A response with any of these statuses has a body.
_STATUS_LINES = {
    int(each): f"HTTP/1.1 {each} {each.phrase}" for each in HTTPStatus if each == 200 or each >= 400
}


class GraphQLRoute(NamedTuple):
    """This is the route at which a server answers GraphQL. Once it `is_draining`, it keeps no connection."""

    paths: Collection[str]
    handler: Handler
    is_draining: Callable[[], bool]


class ClientConnection(DirectConnection):
    """This is one client's connection. It takes a POST to the GraphQL route past the application's router.

    A request that cannot be parsed ends here too, and is refused as the rest of the gateway would do it.
    """

    def __init__(self, route: GraphQLRoute, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._route = route

    def takes(self, head: RawRequestMessage) -> bool:
        return head.method == "POST" and head.path in self._route.paths and not self._route.is_draining()

    async def answer(self, head: RawRequestMessage, body: bytes) -> None:
        http = _WholeExchange(self, head, body)
        try:
            response = await self._route.handler(http)
            if response and _is_ordinary(response) and not self._route.is_draining():
                return self.write_whole(_STATUS_LINES[response.status], response.headers, response.body)
            unusual = as_web_response(response) if response else http.response
        except Exception as error:
            unusual = self.handle_error(http.request, 500, error)
        if self._route.is_draining():
            close_after(unusual)
        return await self.finish(http.request, unusual)

    def handle_error(
        self,
        request: web.BaseRequest,
        status: int = 500,
        exc: BaseException | None = None,
        message: str | None = None,
    ) -> web.StreamResponse:
        response: web.StreamResponse
        if isinstance(exc, LineTooLong):
            # aiohttp would log and echo the start of the line, which may be a token.
            refusal = headers_too_large(self.max_field_size).response()
            response = web.json_response(refusal.body, status=refusal.status)
            response.force_close()
        else:
            response = super().handle_error(request, status, exc, message)
        response.headers["x-request-id"] = new_request_id(request.headers)
        return response


class _WholeExchange(AiohttpExchange):
    """This exchange has all of its body. It makes aiohttp's request only when needed, as for a stream."""

    __slots__ = ("_body", "_connection", "_head", "_made")

    def __init__(self, connection: ClientConnection, head: RawRequestMessage, body: bytes) -> None:
        self._connection, self._head, self._body = connection, head, body
        self._made: web.BaseRequest | None = None
        self.method, self.headers = head.method, head.headers
        peer = connection.peername
        self.address = peer[0] if type(peer) is tuple else None

    @property
    def request(self) -> web.BaseRequest:  # type: ignore[override]
        if self._made is None:
            self._made = self._connection.new_request(self._head)
        return self._made

    def header_size(self) -> int:
        return raw_header_size(self._head.path, self._head.raw_headers)

    def read_buffered(self) -> tuple[bytes, bool]:
        body, self._body = self._body, b""
        return body, True

    async def read(self) -> bytes:
        return self.read_buffered()[0]


def _is_ordinary(response: HttpResponse) -> bool:
    """A hook may have given the response any status and any headers."""
    headers = response.headers
    is_framed = "content-length" in headers or "transfer-encoding" in headers or "connection" in headers
    return response.status in _STATUS_LINES and not is_framed

"""This module makes aiohttp's parser refuse a request in the same way as the rest of the gateway does."""

from __future__ import annotations

from aiohttp import web
from aiohttp.http_exceptions import LineTooLong

from plait.gateway.http.request_headers import headers_too_large
from plait.gateway.messages import new_request_id


class ClientConnection(web.RequestHandler):
    """This is one client's connection. A request that cannot be parsed ends here, and reaches no route."""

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

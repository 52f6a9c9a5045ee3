"""aiohttp's server, made to keep `limits.header_size` and to word the refusals of its parser as we do."""

from __future__ import annotations

from aiohttp import web
from aiohttp.http_exceptions import LineTooLong

from plait.gateway.config import Config
from plait.gateway.http.request_headers import headers_too_large
from plait.gateway.messages import new_request_id


class Runner(web.AppRunner):
    """Runs an application on connections of our own kind, for which aiohttp has no option."""

    def __init__(self, app: web.Application, config: Config) -> None:
        super().__init__(app, shutdown_timeout=config.server.drain_timeout)
        self._header_size = config.limits.header_size

    async def _make_server(self) -> web.Server:
        plain = await super()._make_server()
        return _Connections(
            plain.request_handler,
            request_factory=plain.request_factory,
            handler_cancellation=True,
            access_log=None,
            max_line_size=self._header_size,
            max_field_size=self._header_size,
        )


class _Connections(web.Server):
    """Makes a `_Connection` for each client."""

    def __call__(self) -> web.RequestHandler:
        return _Connection(self, loop=self._loop, **self._kwargs)


class _Connection(web.RequestHandler):
    """One client's connection. A request that cannot be parsed ends here, and reaches no route."""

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

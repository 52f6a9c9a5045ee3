"""This module writes a whole GraphQL response as an HTTP one."""

from __future__ import annotations

import gzip
import logging
from functools import partial

from plait.executor.codec import as_stored, encode
from plait.executor.offload import offload
from plait.gateway.config import Config
from plait.gateway.hooks import internal_error
from plait.gateway.http.cors import CorsPolicy
from plait.gateway.http.exchange import Exchange, HttpResponse
from plait.gateway.http.negotiation import JSON, Accepted, accepts_gzip
from plait.gateway.http.request_headers import list_header
from plait.gateway.messages import Headers, RefusedOperation, Request, Response, new_request_id

log = logging.getLogger("plait")

_COMPRESS_FROM = 1_024
# JSON shrinks nearly as well at the quickest level.
_gzip = partial(gzip.compress, compresslevel=1, mtime=0)


class Responder:
    """A responder gives a GraphQL response its status, its headers and its compression."""

    def __init__(self, config: Config) -> None:
        self._compression = config.compression
        self.cors = CorsPolicy(config.cors)

    def add_common_headers(self, http: Exchange, request: Request | None, headers: Headers) -> None:
        """Adds the headers of every response, whole or streamed."""
        headers["x-request-id"] = request.id if request else new_request_id(http.headers)
        if self.cors.is_active:
            self.cors.add_headers(http, headers)

    async def whole(
        self, http: Exchange, request: Request | None, response: Response, accepted: Accepted
    ) -> HttpResponse:
        response, body = await encode_response(request, response)
        headers, status = response.headers, response.status
        if status == 400 and accepted.is_legacy and isinstance(response, RefusedOperation):
            status = 200
        headers["content-type"] = f"{accepted.single or JSON}; charset=utf-8"
        self.add_common_headers(http, request, headers)
        if len(body) >= _COMPRESS_FROM and self._compression:
            headers.add("vary", "accept-encoding")
            if accepts_gzip(list_header(http, "accept-encoding")):
                headers["content-encoding"] = "gzip"
                body = await offload(len(body), _gzip, body)
        return HttpResponse(status, headers, body)


async def encode_response(request: Request | None, response: Response) -> tuple[Response, bytes]:
    """Returns the response with its encoded body. If a hook has made that no JSON, an error replaces it."""
    try:
        return response, await encode(as_stored(response))
    except (TypeError, ValueError, RecursionError):
        log.exception("A response is not JSON", extra={"request_id": request and request.id})
        failure = internal_error().response()
        return failure, await encode(failure.body)

"""This module is the HTTP route through which other services invalidate entries."""

from __future__ import annotations

import hmac
from collections.abc import Awaitable, Callable
from typing import Any

from multidict import CIMultiDict

from plait.executor.codec import decode, dumps
from plait.gateway.config.clients import Limits
from plait.gateway.http.bodies import Bodies
from plait.gateway.http.exchange import Exchange, HttpResponse
from plait.gateway.messages import RequestError


class InvalidationHandler:
    """This handler takes a JSON array of invalidations from whoever sends the `key`."""

    def __init__(self, key: str, limits: Limits, invalidate: Callable[[Any], Awaitable[None]]) -> None:
        self._key = key.encode()
        self._bodies = Bodies(limits)
        self._invalidate = invalidate

    async def handle(self, http: Exchange) -> HttpResponse:
        try:
            self._check(http)
            return _json(202, {"count": await self._apply(await self._bodies.read(http))})
        except RequestError as error:
            response = _json(error.status, {"errors": error.errors})
            response.headers.update(error.headers)
            return response

    def _check(self, http: Exchange) -> None:
        if http.method != "POST":
            raise RequestError("Send invalidations by POST.", "METHOD_NOT_ALLOWED", 405, {"allow": "POST"})
        given = http.headers.get("authorization", "").encode(errors="replace")
        if not any(hmac.compare_digest(given, start + self._key) for start in (b"", b"Bearer ")):
            message = "The Authorization header must hold cache.invalidation.key."
            raise RequestError(message, "AUTH_ERROR", 401, {"www-authenticate": "Bearer"})

    async def _apply(self, body: bytes) -> int:
        try:
            invalidations = await decode(body)
        except ValueError:
            raise RequestError("The body is not JSON.") from None
        try:
            await self._invalidate(invalidations)
        except ValueError as error:
            raise RequestError(str(error)) from None
        except ConnectionError as error:
            raise RequestError(str(error), "CACHE_UNAVAILABLE", 503, {"retry-after": "1"}) from None
        return len(invalidations)


def _json(status: int, body: Any) -> HttpResponse:
    headers = {"content-type": "application/json; charset=utf-8", "cache-control": "no-store"}
    return HttpResponse(status, CIMultiDict(headers), dumps(body))

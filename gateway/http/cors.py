"""This module implements CORS, which lets pages on the configured origins call the gateway."""

from __future__ import annotations

import re

from multidict import CIMultiDict

from plait.gateway.config.clients import Cors
from plait.gateway.http.exchange import Exchange, HttpResponse
from plait.gateway.http.request_headers import list_header
from plait.gateway.messages import Headers, new_request_id

_PREFLIGHT_SECONDS = "7200"
_SUBDOMAINS = r"[a-z0-9_-]+(?:\.[a-z0-9_-]+)*"


class CorsPolicy:
    """A CORS policy decides which origins may read responses, and writes the headers that say so."""

    def __init__(self, settings: Cors) -> None:
        self._settings = settings
        self._origins = frozenset(settings.origins)
        self._patterns = [
            re.compile(_SUBDOMAINS.join(map(re.escape, origin.split("*"))))
            for origin in settings.origins
            if "://*." in origin
        ]
        self.is_active = bool(self._origins)

    def allows(self, origin: str) -> bool:
        return "*" in self._origins or self.names(origin)

    def names(self, origin: str) -> bool:
        """Says whether an origin is listed, by itself or by a pattern such as `https://*.example.com`."""
        origin = origin.lower()
        return origin in self._origins or any(pattern.fullmatch(origin) for pattern in self._patterns)

    def add_headers(self, http: Exchange, headers: Headers) -> None:
        headers.add("vary", "origin")
        origin = http.headers.get("origin")
        if origin is None or not self.allows(origin):
            return
        headers["access-control-allow-origin"] = "*" if "*" in self._origins else origin
        if self._settings.credentials:
            headers["access-control-allow-credentials"] = "true"
        if self._settings.expose_headers:
            headers["access-control-expose-headers"] = ", ".join(self._settings.expose_headers)

    def preflight(self, http: Exchange) -> HttpResponse:
        response = HttpResponse(204, CIMultiDict(allow="GET, POST, OPTIONS"))
        response.headers["x-request-id"] = new_request_id(http.headers)
        self.add_headers(http, response.headers)
        if "access-control-allow-origin" in response.headers:
            response.headers["access-control-allow-methods"] = "GET, POST"
            response.headers["access-control-max-age"] = _PREFLIGHT_SECONDS
            if asked := list_header(http, "access-control-request-headers"):
                response.headers["access-control-allow-headers"] = asked
                response.headers.add("vary", "access-control-request-headers")
        return response

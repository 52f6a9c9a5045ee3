"""This module refuses the requests that a page on another site could make a browser send without asking."""

from __future__ import annotations

from yarl import URL

from plait.gateway.config import Config
from plait.gateway.http.cors import CorsPolicy
from plait.gateway.http.exchange import Exchange
from plait.gateway.http.negotiation import FORM, JSON, read_content_type
from plait.gateway.http.request_headers import LONGEST_NEGOTIATED
from plait.gateway.messages import RequestError

# A browser sends these to another site without asking it first.
_SIMPLE_TYPES = ("", "text/plain", "application/x-www-form-urlencoded", FORM)
_PREFLIGHT_HEADERS = ("apollo-require-preflight", "x-apollo-operation-name")


class CsrfPolicy:
    """A CSRF policy passes a request that needed a preflight, and a GET from a page that it trusts."""

    def __init__(self, config: Config) -> None:
        self._is_active = config.csrf_prevention
        self._cors = CorsPolicy(config.cors)

    def check_get(self, http: Exchange) -> None:
        """Raises `RequestError`."""
        if self._is_active and not _needs_preflight(http) and not self._is_from_trusted_page(http):
            raise _forgeable(
                f"Send the header Content-Type: {JSON}, or Apollo-Require-Preflight: true, or use POST "
                "(in urql, preferGetMethod: false). A page's origin may instead be named in cors.origins."
            )

    def check_form(self, http: Exchange) -> None:
        """A form may run a mutation, so it needs a header wherever it comes from. Raises `RequestError`."""
        if self._is_active and not _needs_preflight(http):
            raise _forgeable("With an upload, send the header Apollo-Require-Preflight: true.")

    def _is_from_trusted_page(self, http: Exchange) -> bool:
        origin = http.headers.get("origin")
        # "*" names no origin: it allows no credentials, and a GET with no preflight may carry cookies.
        if origin and self._cors.names(origin):
            return True
        if site := http.headers.get("sec-fetch-site"):
            return site == "same-origin"
        # Over plain HTTP a browser sends no Sec-Fetch-Site, and within one origin a GET has no Origin.
        return is_same_host(origin or http.headers.get("referer", ""), http.headers.get("host", ""))


def is_same_host(origin: str, host: str) -> bool:
    # The scheme is the origin's, as a proxy in front may have ended TLS.
    try:
        theirs = URL(origin)
        ours = URL(f"{theirs.scheme}://{host}")
        return bool(theirs.host) and (theirs.host, theirs.port) == (ours.host, ours.port)
    except ValueError:
        return False


def _needs_preflight(http: Exchange) -> bool:
    media_type, _ = read_content_type(http.headers.get("content-type", "")[:LONGEST_NEGOTIATED])
    is_simple = media_type in _SIMPLE_TYPES or "/" not in media_type
    return not is_simple or any(http.headers.get(name) for name in _PREFLIGHT_HEADERS)


def _forgeable(remedy: str) -> RequestError:
    return RequestError(f"This request could have been forged by another site. {remedy}", "CSRF_ERROR")

"""This module fetches one document of bounded size: a JWKS, a supergraph, or a subgraph's schema."""

from __future__ import annotations

import asyncio
import errno
import ssl
from collections.abc import Mapping
from dataclasses import dataclass, field
from time import monotonic
from typing import NamedTuple
from urllib.parse import urlsplit

import aiohttp

from plait.gateway.files import InputError
from plait.gateway.network.destinations import destination
from plait.gateway.network.sessions import (
    NETWORK_ERRORS,
    OversizedReplyError,
    client_session,
    outgoing_headers,
    read_body,
)

_PAUSE = 0.25


class _UnavailableError(InputError):
    """This error is a failure that may pass by itself, as when the server is still starting."""


class Download(NamedTuple):
    """A download is a server's answer, whose status the caller has yet to judge."""

    status: int
    headers: Mapping[str, str]
    body: bytes

    @property
    def is_unavailable(self) -> bool:
        return self.status in (408, 429) or self.status >= 500


@dataclass(frozen=True)
class Downloader:
    """A downloader asks one URL, with a POST of `json` if that is given and otherwise with a GET."""

    url: str
    max_size: int
    tls: ssl.SSLContext | bool
    proxy: str | None
    headers: Mapping[str, str] = field(default_factory=dict)
    json: object = None
    timeout: float = 30
    follows_redirects: bool = False

    @property
    def name(self) -> str:
        return without_secrets(self.url)

    async def fetch(self, wait: float = 0, etag: str | None = None) -> Download:
        """Returns the answer, after up to `wait` seconds of retries. Raises `InputError`."""
        deadline = monotonic() + wait
        while True:
            try:
                download = await self._attempt(etag)
                if not download.is_unavailable or monotonic() >= deadline:
                    return download
            except _UnavailableError:
                if monotonic() >= deadline:
                    raise
            await asyncio.sleep(_PAUSE)

    async def _attempt(self, etag: str | None) -> Download:
        try:
            async with asyncio.timeout(self.timeout):
                return await self._request(etag)
        except OversizedReplyError as error:
            raise InputError(f"{self.name} sent over {self.max_size:,} bytes. Check the URL.") from error
        except TimeoutError as error:
            message = f"{self.name} did not answer within {self.timeout:g} seconds. Check that server."
            raise _UnavailableError(message) from error
        except aiohttp.ClientSSLError as error:
            message = f"{self.name} has no TLS that can be trusted ({error}). Check the URL and tls.ca_file."
            raise InputError(message) from error
        except (aiohttp.TooManyRedirects, ValueError) as error:
            raise InputError(f"{self.name} cannot be read ({_reason(error)}). Check the URL.") from error
        except NETWORK_ERRORS as error:
            remedy = "Check the URL and the proxy." if self.proxy else "Start it, or correct the URL."
            raise _UnavailableError(f"{self.name} cannot be reached ({_reason(error)}). {remedy}") from error

    async def _request(self, etag: str | None) -> Download:
        url, proxy, socket_path = destination(self.url, self.proxy)
        async with (
            client_session(self.tls, proxy, socket_path, middlewares=[self._add_headers]) as session,
            session.request(
                "GET" if self.json is None else "POST",
                url.with_user(None),
                json=self.json,
                headers={"if-none-match": etag} if etag else None,
                allow_redirects=self.follows_redirects,
            ) as response,
        ):
            body = await read_body(response.content, self.max_size)
            return Download(response.status, response.headers, body)

    async def _add_headers(
        self, request: aiohttp.ClientRequest, send: aiohttp.ClientHandlerType
    ) -> aiohttp.ClientResponse:
        """Only the URL's own origin gets them, since registries redirect to other people's object stores."""
        url = destination(self.url, self.proxy).url
        if (request.url.scheme, request.url.host, request.url.port) == (url.scheme, url.host, url.port):
            request.headers.update(outgoing_headers(url, self.headers, {}))
        return await send(request)


def without_secrets(url: str) -> str:
    """Returns a URL that is safe to show, without the parts in which credentials and tokens travel."""
    parts = urlsplit(url)
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"


def _reason(error: Exception) -> str:
    """Says why a request failed. The error's own text is not used, since it may quote a URL with secrets."""
    if isinstance(error, aiohttp.ClientHttpProxyError):
        return f"the proxy answered {error.status}"
    if isinstance(error, OSError) and error.errno == errno.ECONNREFUSED:
        return "nothing is listening there"
    return getattr(error, "strerror", None) or type(error).__name__

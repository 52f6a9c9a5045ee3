"""Where a supergraph comes from: a file, a URL, or subgraphs to compose."""

from __future__ import annotations

import asyncio
import os
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from time import monotonic
from typing import Generic, TypeVar

import aiohttp
from yarl import URL

from gateway.compose.composing import compose_subgraphs
from gateway.compose.introspection import without_secrets
from gateway.compose.sources import LoadedSubgraph, load_subgraphs
from gateway.config.values import is_http_url
from gateway.files import InputError, decode, read_text
from gateway.running.collector import collector_paused
from gateway.subgraphs.connections import OversizedReplyError, read_body
from schemas.composition import SubgraphSource

Inputs = TypeVar("Inputs")

_TIMEOUT = 30
_PAUSE = 0.5
_MAX_BYTES = 128 * 2**20


class Source(ABC, Generic[Inputs]):
    """Fetching is cheap and is done often; only inputs that differ from the last become a supergraph.

    `files` are to be watched. A source that `is_remote` is to be polled. A pipe can be read only once.
    """

    name: str
    files: Sequence[str] = ()
    is_remote = False
    is_pipe = False

    @abstractmethod
    async def fetch(self, wait: float) -> Inputs:
        """Retries for `wait` seconds what may still be coming up. Raises `InputError`."""

    @abstractmethod
    async def supergraph(self, inputs: Inputs) -> str:
        """Raises `InputError`."""


class FileSource(Source[str]):
    def __init__(self, path: str) -> None:
        self.name = "standard input" if path == "-" else path
        self.files = [path]
        self.is_pipe = _is_pipe(path)
        # Read before the loop takes over the signals, so that Ctrl-C can end the wait for a writer.
        self._piped = read_text(path) if self.is_pipe else ""

    async def fetch(self, wait: float) -> str:
        return self._piped if self.is_pipe else await asyncio.to_thread(read_text, self.files[0])

    async def supergraph(self, inputs: str) -> str:
        return inputs


class _NotUpError(InputError):
    """A failure that may pass by itself."""


class UrlSource(Source[str]):
    is_remote = True

    def __init__(self, url: str, headers: Mapping[str, str]) -> None:
        if not is_http_url(url):
            raise InputError("--supergraph takes a file, or a URL such as https://example.com/supergraph.")
        self.name = without_secrets(url)
        self._url = url
        self._headers = headers
        self._etag: str | None = None
        self._text = ""

    async def fetch(self, wait: float) -> str:
        deadline = monotonic() + wait
        while True:
            try:
                return await self._download()
            except _NotUpError:
                if monotonic() >= deadline:
                    raise
            await asyncio.sleep(_PAUSE)

    async def supergraph(self, inputs: str) -> str:
        return inputs

    async def _download(self) -> str:
        headers = {**self._headers, **({"if-none-match": self._etag} if self._etag else {})}
        try:
            async with (
                aiohttp.ClientSession(
                    timeout=aiohttp.ClientTimeout(total=_TIMEOUT), middlewares=[self._keep_headers_home]
                ) as session,
                session.get(self._url, headers=headers) as response,
            ):
                if response.status != 304 or not self._etag:
                    self._check_status(response.status)
                    self._text = decode(await read_body(response.content, _MAX_BYTES), self.name)
                    self._etag = response.headers.get("etag")
                return self._text
        except OversizedReplyError as error:
            raise InputError(f"{self.name} sent over {_MAX_BYTES >> 20} MiB. Check the URL.") from error
        except (aiohttp.ClientSSLError, aiohttp.TooManyRedirects, ValueError) as error:
            raise InputError(f"{self.name} cannot be read ({_reason(error)}). Check the URL.") from error
        except (aiohttp.ClientError, TimeoutError) as error:
            raise _NotUpError(f"{self.name} cannot be reached ({_reason(error)}). Check the URL.") from error

    async def _keep_headers_home(
        self, request: aiohttp.ClientRequest, send: aiohttp.ClientHandlerType
    ) -> aiohttp.ClientResponse:
        """Registries redirect to object stores, which have no business with the registry's key."""
        if request.url.origin() != URL(self._url).origin():
            for name in self._headers:
                request.headers.popall(name, None)
        return await send(request)

    def _check_status(self, status: int) -> None:
        if status in (408, 429) or status >= 500:
            raise _NotUpError(f"{self.name} answered {status}. Look at that server's log.")
        if status in (401, 403):
            raise InputError(f"{self.name} answered {status}. Give its credentials in supergraph.headers.")
        if status != 200:
            raise InputError(f"{self.name} answered {status}. Check the URL.")


class SubgraphsSource(Source[list[SubgraphSource]]):
    def __init__(self, path: str) -> None:
        self.name = path
        self.files = [path]
        self.is_pipe = _is_pipe(path)

    async def fetch(self, wait: float) -> list[SubgraphSource]:
        subgraphs = await load_subgraphs(self.name, wait=wait)
        origins = {self.name, *(each.origin for each in subgraphs if isinstance(each, LoadedSubgraph))}
        self.files = sorted(origin for origin in origins if not is_http_url(origin))
        self.is_remote = len(self.files) < len(origins)
        return subgraphs

    async def supergraph(self, inputs: list[SubgraphSource]) -> str:
        with collector_paused():
            return await asyncio.to_thread(compose_subgraphs, inputs)


def _is_pipe(path: str) -> bool:
    return path == "-" or (os.path.exists(path) and not os.path.isfile(path))


def _reason(error: Exception) -> str:
    """Never the error's own text, which may quote the URL with its secrets."""
    return getattr(error, "strerror", None) or type(error).__name__

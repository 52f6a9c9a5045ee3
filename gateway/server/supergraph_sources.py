"""This module holds the sources of a supergraph: a file, a URL, or subgraphs to compose."""

from __future__ import annotations

import asyncio
import os
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Generic, TypeVar

from plait.gateway.compose.composing import compose_subgraphs
from plait.gateway.compose.progress import waiting_for
from plait.gateway.compose.subgraph_sources import LoadedSubgraph, load_subgraphs
from plait.gateway.config import Config
from plait.gateway.config.server import SupergraphSettings
from plait.gateway.config.value_types import is_http_url, is_subgraph_url
from plait.gateway.files import InputError, decode, name_of, read_text
from plait.gateway.network.downloads import Downloader
from plait.gateway.network.sessions import load_tls
from plait.gateway.server.gc_tuning import collector_paused
from plait.schemas.composition import SubgraphSource

Inputs = TypeVar("Inputs")

_MAX_BYTES = 128 * 2**20


class SupergraphSource(ABC, Generic[Inputs]):
    """A source fetches inputs, and makes a supergraph of them.

    Fetching is cheap and is done often, and only inputs that differ from the last become a supergraph.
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


class FileSource(SupergraphSource[str]):
    """This source reads a supergraph from a file or a pipe."""

    def __init__(self, path: str) -> None:
        self.name = name_of(path)
        self.files = [path]
        self.is_pipe = _is_pipe(path)
        # Read before the loop takes over the signals, so that Ctrl-C can end the wait for a writer.
        self._piped = read_text(path) if self.is_pipe else ""

    async def fetch(self, wait: float) -> str:
        return self._piped if self.is_pipe else await asyncio.to_thread(read_text, self.files[0])

    async def supergraph(self, inputs: str) -> str:
        return inputs


class UrlSource(SupergraphSource[str]):
    """This source downloads a supergraph, unless its ETag shows that it is the same."""

    is_remote = True

    def __init__(self, url: str, settings: SupergraphSettings) -> None:
        if not is_http_url(url):
            raise InputError("--supergraph takes a file, or a URL such as https://example.com/supergraph.")
        tls = load_tls(settings.tls, "supergraph.tls")
        self._downloader = Downloader(
            url, _MAX_BYTES, tls, settings.proxy, settings.headers, follows_redirects=True
        )
        self.name = self._downloader.name
        self._etag: str | None = None
        self._text = ""

    async def fetch(self, wait: float) -> str:
        with waiting_for(self.name):
            status, headers, body = await self._downloader.fetch(wait, self._etag)
        # A GraphQL endpoint answers a bare GET with a web page, or with an error in JSON.
        if status in (400, 405) or (status == 200 and body.lstrip().startswith((b"<", b"{"))):
            raise InputError(
                f"{self.name} answered {status}, but not with a supergraph. If it is a subgraph, list it "
                "with `plait init NAME=URL`, and give that list as --subgraphs."
            )
        if status == 200:
            self._text, self._etag = decode(body, self.name), headers.get("etag")
        elif status in (401, 403):
            raise InputError(f"{self.name} answered {status}. Give its credentials in supergraph.headers.")
        elif status != 304 or not self._etag:
            raise InputError(f"{self.name} answered {status}. Check the URL, and that server's log.")
        return self._text

    async def supergraph(self, inputs: str) -> str:
        return inputs


class SubgraphsSource(SupergraphSource[list[SubgraphSource]]):
    """This source composes subgraphs. `config` says how to reach those that are asked for their schema."""

    def __init__(self, path: str, config: Config | None = None) -> None:
        self._config = config
        self.name = path
        self.files = [path]
        self.is_pipe = _is_pipe(path)

    async def fetch(self, wait: float) -> list[SubgraphSource]:
        subgraphs = await load_subgraphs(self.name, wait=wait, config=self._config)
        loaded = [each for each in subgraphs if isinstance(each, LoadedSubgraph)]
        origins = {self.name, *(origin for each in loaded for origin in each.origins)}
        self.files = sorted(origin for origin in origins if not is_subgraph_url(origin))
        self.is_remote = len(self.files) < len(origins)
        return subgraphs

    async def supergraph(self, inputs: list[SubgraphSource]) -> str:
        with collector_paused():
            return await asyncio.to_thread(compose_subgraphs, inputs)


def _is_pipe(path: str) -> bool:
    return path == "-" or (os.path.exists(path) and not os.path.isfile(path))

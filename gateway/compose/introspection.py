"""Asks a running subgraph for its schema."""

from __future__ import annotations

import asyncio
import time
from collections.abc import Mapping
from typing import Any
from urllib.parse import urljoin, urlsplit

import aiohttp
import orjson

from gateway.files import InputError

_REQUEST = {"query": "query SubgraphIntrospectQuery { _service { sdl } }"}
_TIMEOUT = 30
_PAUSE = 0.25
_MAX_BYTES = 64 * 2**20


class _NotUpError(InputError):
    """A failure that may pass once the subgraph has started."""


async def fetch_sdl(url: str, headers: Mapping[str, str], wait: float) -> str:
    deadline = time.monotonic() + wait
    async with aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(total=_TIMEOUT)) as session:
        while True:
            try:
                return await _ask(session, url, headers)
            except _NotUpError:
                if time.monotonic() >= deadline:
                    raise
            await asyncio.sleep(_PAUSE)


def without_secrets(url: str) -> str:
    """A URL to show: credentials and tokens travel in the parts left out."""
    parts = urlsplit(url)
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"


async def _ask(session: aiohttp.ClientSession, url: str, headers: Mapping[str, str]) -> str:
    shown = without_secrets(url)
    try:
        # A redirect is not followed: it would take the headers elsewhere, and queries would meet it too.
        async with session.post(url, json=_REQUEST, headers=headers, allow_redirects=False) as response:
            _check_status(response, url)
            return _sdl_in(await _read(response, shown), response.status, shown)
    except TimeoutError as error:
        raise _NotUpError(f"{shown} did not answer within {_TIMEOUT} seconds. Check the subgraph.") from error
    except aiohttp.ClientSSLError as error:
        raise InputError(f"{shown} has no TLS that can be trusted ({error}). Check the URL.") from error
    except aiohttp.ClientError as error:
        reason = getattr(error, "strerror", None) or type(error).__name__
        raise _NotUpError(f"{shown} cannot be reached ({reason}). Start it, or correct the URL.") from error
    except ValueError as error:
        raise InputError(f"{shown} cannot be asked ({error}). Check the URL and its headers.") from error


def _check_status(response: aiohttp.ClientResponse, url: str) -> None:
    status, shown = response.status, without_secrets(url)
    if 300 <= status < 400:
        target = without_secrets(urljoin(url, response.headers.get("Location", "")))
        raise InputError(f"{shown} redirects to {target}. Write that URL instead.")
    if status in (401, 403):
        raise InputError(f"{shown} answered {status}. Give its credentials in `introspection_headers`.")
    if status in (408, 429) or status >= 500:
        raise _NotUpError(f"{shown} answered {status}. Look at the subgraph's log.")


async def _read(response: aiohttp.ClientResponse, shown: str) -> Any:
    body = bytearray()
    async for chunk in response.content.iter_any():
        body += chunk
        if len(body) > _MAX_BYTES:
            raise InputError(f"{shown} sent over {_MAX_BYTES >> 20} MiB, which is no schema. Check the URL.")
    try:
        return orjson.loads(body.removeprefix(b"\xef\xbb\xbf"))
    except orjson.JSONDecodeError:
        return None


def _sdl_in(answer: Any, status: int, shown: str) -> str:
    match answer:
        case {"data": {"_service": {"sdl": str(sdl)}}}:
            return sdl
        case {"errors": [{"message": str(message)}, *_]}:
            raise InputError(
                f"{shown} would not give its schema: {message[:300]!r}. It must be a federation subgraph, "
                "such as a strawberry.federation.Schema, that answers `{ _service { sdl } }`."
            )
    raise InputError(f"{shown} answered {status} without a schema. Give the URL of the GraphQL endpoint.")

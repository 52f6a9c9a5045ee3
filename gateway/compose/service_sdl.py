"""This module asks a running subgraph for its schema."""

from __future__ import annotations

import asyncio
from collections.abc import Mapping
from contextlib import suppress
from urllib.parse import urljoin

import orjson

from plait.gateway.config import Config, subgraph_settings
from plait.gateway.files import InputError
from plait.gateway.network.downloads import Download, Downloader, without_secrets
from plait.gateway.network.sessions import load_tls

_REQUEST = {
    "query": "query SubgraphIntrospectQuery { _service { sdl } }",
    "operationName": "SubgraphIntrospectQuery",
}
_MAX_BYTES = 64 * 2**20


async def fetch_sdl(
    name: str,
    url: str,
    headers: Mapping[str, str],
    config: Config,
    wait: float,
    headers_key: str = "introspection_headers",
) -> str:
    """The schema, fetched with the TLS, the proxy and the fixed headers that the subgraph's queries have.

    If the subgraph asks for credentials, the error names `headers_key` as the place for them.
    """
    settings = subgraph_settings(config, name)
    tls = await asyncio.to_thread(load_tls, settings.tls, f'subgraph "{name}"')
    headers = {**settings.request_headers.set, **headers}
    # A redirect is not followed, since queries to this URL would be redirected too.
    download = await Downloader(url, _MAX_BYTES, tls, settings.proxy, headers, _REQUEST).fetch(wait)
    return _sdl_in(download, without_secrets(url), headers_key)


def _sdl_in(download: Download, url: str, headers_key: str) -> str:
    status = download.status
    if 300 <= status < 400:
        with suppress(ValueError):
            target = without_secrets(urljoin(url, download.headers.get("location", "")))
            raise InputError(f"{url} redirects to {target}. Write that URL instead.")
    if status in (401, 403):
        raise InputError(f"{url} answered {status}. Give its credentials in `{headers_key}`.")
    if download.is_unavailable:
        raise InputError(f"{url} answered {status}. Look at the subgraph's log.")
    with suppress(orjson.JSONDecodeError):
        match orjson.loads(download.body.removeprefix(b"\xef\xbb\xbf")):
            case {"data": {"_service": {"sdl": str(sdl)}}}:
                return sdl
            case {"errors": [{"message": str(message)}, *_]}:
                raise InputError(
                    f"{url} would not give its schema: {message[:300]!r}. It must be a federation subgraph, "
                    "such as a strawberry.federation.Schema, that answers `{ _service { sdl } }`."
                )
    raise InputError(f"{url} answered {status} without a schema. Give the URL of the GraphQL endpoint.")

"""This module asks a running server for its schema, through `_service` or else by introspection."""

from __future__ import annotations

import asyncio
import re
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple
from urllib.parse import urljoin

import orjson
from graphql import GraphQLError, build_client_schema, get_introspection_query, print_schema

from plait.gateway.compose.progress import waiting_for
from plait.gateway.config import Config, subgraph_settings
from plait.gateway.files import InputError
from plait.gateway.network.downloads import Download, Downloader, without_secrets
from plait.gateway.network.sessions import load_tls

_REQUEST = {
    "query": "query SubgraphIntrospectQuery { _service { sdl } }",
    "operationName": "SubgraphIntrospectQuery",
}
# Older servers refuse the newer parts of introspection, so each attempt asks for less.
_NEWER_PARTS = ("specified_by_url", "directive_is_repeatable", "input_value_deprecation", "one_of")
_ATTEMPTS = (_NEWER_PARTS, _NEWER_PARTS[:3], ())
_MAX_BYTES = 64 * 2**20
# The word alone would prove nothing, since a login page has a form field with `csrf` in its name.
_CSRF_FAILURE = re.compile(rb"\bCSRF (verification|failed|token|cookie)", re.IGNORECASE)


class FetchedSchema(NamedTuple):
    """A fetched schema is a server's SDL. The server `is_plain` if it has no `_service` field."""

    sdl: str
    is_plain: bool


async def fetch_schema(
    name: str,
    url: str,
    headers: Mapping[str, str],
    config: Config,
    wait: float,
    headers_key: str = "introspection_headers",
) -> FetchedSchema:
    """The schema, fetched with the TLS, the proxy and the fixed headers that the subgraph's queries have.

    If the subgraph asks for credentials, the error names `headers_key` as the place for them.
    """
    settings = subgraph_settings(config, name)
    tls = await asyncio.to_thread(load_tls, settings.tls, f'subgraph "{name}"')
    headers = {**settings.request_headers.set, **headers}
    shown = without_secrets(url)

    async def ask(request: Mapping[str, str]) -> Any:
        # A redirect is not followed, since queries to this URL would be redirected too.
        download = await Downloader(url, _MAX_BYTES, tls, settings.proxy, headers, request).fetch(wait)
        return _response_in(download, shown, headers_key)

    with waiting_for(f'subgraph "{name}"'):
        return await _ask_for_schema(ask, shown)


async def _ask_for_schema(ask: Callable[[Mapping[str, str]], Awaitable[Any]], shown: str) -> FetchedSchema:
    match service := await ask(_REQUEST):
        case {"data": {"_service": {"sdl": str(sdl)}}}:
            return FetchedSchema(sdl, is_plain=False)
    for parts in _ATTEMPTS:
        match response := await ask({"query": get_introspection_query(**dict.fromkeys(parts, True))}):
            case {"data": {"__schema": dict()} as data}:
                return FetchedSchema(await asyncio.to_thread(_plain_sdl, data, shown, service), is_plain=True)
    raise InputError(
        f"{shown} would not give its schema: {_reason(service)}. It must answer `{{ _service {{ sdl }} }}` "
        f"or introspection, to which it said {_reason(response)}. Otherwise give its schema as a `file`."
    )


def _response_in(download: Download, url: str, headers_key: str) -> Any:
    status = download.status
    if 300 <= status < 400:
        with suppress(ValueError):
            target = without_secrets(urljoin(url, download.headers.get("location", "")))
            raise InputError(f"{url} redirects to {target}. Write that URL instead.")
    if status in (401, 403):
        raise InputError(f"{url} answered {status}. {_remedy_for_refusal(download, headers_key)}")
    if download.is_unavailable:
        raise InputError(f"{url} answered {status}. Look at the subgraph's log.")
    with suppress(orjson.JSONDecodeError):
        match response := orjson.loads(download.body.removeprefix(b"\xef\xbb\xbf")):
            case {"data": {"_service": {"sdl": str()}} | {"__schema": dict()}} | {
                "errors": [{"message": str()}, *_]
            }:
                return response
    raise InputError(f"{url} answered {status} without a schema. Give the URL of the GraphQL endpoint.")


def _remedy_for_refusal(download: Download, headers_key: str) -> str:
    credentials = f"its credentials in `{headers_key}`"
    if download.status == 401:
        return f"Give {credentials}."
    exempt = "In Django, wrap the GraphQL view in csrf_exempt"
    if _CSRF_FAILURE.search(download.body):
        return f"Its CSRF check refused the request. {exempt}."
    # A site may have an error page of its own, which does not say why.
    return f"The usual cause is a CSRF check. {exempt}. If it wants a login instead, give {credentials}."


def _reason(response: Any) -> str:
    match response:
        case {"errors": [{"message": str(message)}, *_]}:
            return repr(message[:300])
    return "nothing of use"


def _plain_sdl(introspection: Any, url: str, service_response: Any) -> str:
    try:
        schema = build_client_schema(introspection)
        sdl = print_schema(schema)
    except (TypeError, KeyError, AttributeError, GraphQLError) as error:
        raise InputError(
            f"{url} answered introspection with a broken schema: {str(error)[:300]!r}."
        ) from error
    if schema.query_type and "_service" in schema.query_type.fields:
        # Introspection leaves out directives, so such a subgraph would lose its keys and its guards.
        raise InputError(
            f"{url} would not give its schema: {_reason(service_response)}. It is a federation subgraph, "
            "so it must answer `{ _service { sdl } }`."
        )
    return sdl

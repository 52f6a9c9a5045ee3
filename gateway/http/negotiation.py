"""This module reads the headers in which a client says what it sends and what it accepts."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from aiohttp.helpers import parse_mimetype

from plait.gateway.streams.deferred import DEFER_2022, DEFER_V02

JSON = "application/json"
GRAPHQL_RESPONSE = "application/graphql-response+json"
FORM = "multipart/form-data"

_SPEC_PARAMETERS = frozenset(("deferspec", "incrementalspec", "subscriptionspec"))


class Accepted(NamedTuple):
    """This is what a client's Accept header allows.

    `single` is the media type for a whole response, if the client takes one. `is_legacy` means that it
    asked for plain JSON by name. `defer` is the parameter of the multipart format that it prefers.
    """

    single: str | None
    is_legacy: bool = False
    event_stream: bool = False
    multipart_subscription: bool = False
    defer: str | None = None

    @property
    def streams(self) -> bool:
        return self.event_stream or self.multipart_subscription or self.defer is not None


# Clients repeat themselves, and the caller cuts a long header short, so the cache stays small.
@lru_cache(maxsize=128)
def read_accept(header: str) -> Accepted:
    accepted, takes_any_multipart = Accepted(None), False
    for name, parameters in _by_preference(header or "*/*"):
        if accepted.single is None and name in (GRAPHQL_RESPONSE, JSON, "application/*", "*/*"):
            accepted = accepted._replace(single=JSON if "*" in name else name, is_legacy=name == JSON)
        elif name == "text/event-stream":
            accepted = accepted._replace(event_stream=True)
        elif name == "multipart/mixed" and parameters.get("subscriptionspec") == "1.0":
            accepted = accepted._replace(multipart_subscription=True)
        elif name == "multipart/mixed" and _SPEC_PARAMETERS.isdisjoint(parameters):
            takes_any_multipart = True
        elif name == "multipart/mixed" and accepted.defer is None:
            accepted = accepted._replace(defer=_defer_format(parameters))
    if takes_any_multipart and accepted.defer is None:
        # urql and Relay name no format. urql reads both, but Relay finds a fragment by its label and path.
        return accepted._replace(defer=DEFER_2022)
    return accepted


@lru_cache(maxsize=128)
def accepts_gzip(header: str) -> bool:
    return any(name == "gzip" for name, _ in _by_preference(header))


def accepts_html(header: str) -> bool:
    return any(name == "text/html" for name, _ in _by_preference(header))


@lru_cache(maxsize=128)
def read_content_type(header: str) -> tuple[str, str]:
    """Returns the media type and its charset."""
    name, parameters = _media_range(header)
    return name, parameters.get("charset", "utf-8").lower()


def _defer_format(parameters: dict[str, str]) -> str | None:
    if parameters.get("incrementalspec") == "v0.2":
        return DEFER_V02
    return DEFER_2022 if parameters.get("deferspec") == "20220824" else None


def _by_preference(header: str) -> Iterator[tuple[str, dict[str, str]]]:
    ranges = [_media_range(each) for each in header.split(",")]
    for name, parameters in sorted(ranges, key=lambda each: (-_quality(each[1]), "*" in each[0])):
        if _quality(parameters) > 0:
            yield name, parameters


def _media_range(text: str) -> tuple[str, dict[str, str]]:
    return text.partition(";")[0].strip().lower(), dict(parse_mimetype(text).parameters)


def _quality(parameters: dict[str, str]) -> float:
    try:
        return float(parameters.get("q", 1))
    except ValueError:
        return 0

"""This module holds the settings of the entity cache: those of a subgraph, and those of the whole gateway."""

from __future__ import annotations

import re
from typing import Annotated

from pydantic import AfterValidator, Field, SecretStr

from plait.gateway.config.value_types import DurationOrZero, HeaderName, Section, Size

_SHORTEST_KEY = 16


def _key(key: SecretStr) -> SecretStr:
    # A secret read from a file usually ends with a line break.
    text = key.get_secret_value().strip()
    if len(text) < _SHORTEST_KEY or not (text.isascii() and text.isprintable()):
        raise ValueError(f"this should be a secret of at least {_SHORTEST_KEY} ASCII characters")
    return SecretStr(text)


def _path(path: str) -> str:
    if not re.fullmatch(r"(/[\w.~-]+)+", path, re.ASCII):
        raise ValueError("this should be a path, such as /invalidation")
    if path in ("/graphql", "/plan", "/health", "/ready", "/metrics"):
        raise ValueError("the gateway uses this path itself; choose another")
    return path


class TypeCache(Section):
    """These are the cache's settings for one entity type, or for `Query`. A `ttl` of 0 keeps it out."""

    ttl: DurationOrZero


class SubgraphCache(Section):
    """These settings say whether a subgraph's replies are cached. A reply's own times come first."""

    enabled: bool = False
    ttl: DurationOrZero | None = None
    types: dict[str, TypeCache] = Field(default_factory=dict)
    stale_if_error: DurationOrZero = 0.0
    stale_while_revalidate: DurationOrZero = 0.0
    ignored_headers: list[HeaderName] = Field(default_factory=list)


class InvalidationRoute(Section):
    """These settings open the route that removes entries. A caller sends `key` as its `Authorization`."""

    key: Annotated[SecretStr, AfterValidator(_key)]
    path: Annotated[str, AfterValidator(_path)] = "/invalidation"


class Cache(Section):
    """These are the cache's settings for the whole gateway. `size` bounds each worker's memory."""

    size: Size = 64_000_000
    invalidation: InvalidationRoute | None = None

"""This module holds the settings for the side of the gateway that faces clients."""

from __future__ import annotations

import re
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from plait.gateway.config.value_types import Count, CountOrZero, Duration, HeaderPattern, Section, Size

_ORIGIN = re.compile(r"[a-z][a-z0-9+.-]*://((\*\.)?[a-z0-9._-]+|\[[0-9a-f:]+\])(:\d+)?")
_TOP_LEVEL_WILDCARD = re.compile(r"://\*\.(?!localhost(:|$))[^.]*\.?(:\d+)?$")
_DEFAULT_PORT = re.compile(r"^(http://.*):80$|^(https://.*):443$")


def _origin(text: str) -> str:
    """Returns an origin as a browser writes it, since no other spelling would ever match."""
    origin = text.lower().removesuffix("/")
    if origin != "*" and not _ORIGIN.fullmatch(origin):
        raise ValueError(
            'this should be "*" or an origin such as https://shop.example.com or https://*.example.com, '
            "with no path"
        )
    if _TOP_LEVEL_WILDCARD.search(origin):
        raise ValueError("this would match other people's sites; name your domain: https://*.example.com")
    return _DEFAULT_PORT.sub(r"\1\2", origin)


class Limits(Section):
    """These limits bound what clients' requests may cost the gateway."""

    body_size: Size = 2_000_000
    header_size: Size = 64_000
    tokens: Count = 15_000
    depth: Annotated[Count, Field(le=100)] = 64
    fields: Count = 20_000
    aliases: CountOrZero | None = None
    response_size: Size = 32_000_000
    requests_in_flight: Count = 2_000
    timeout: Duration = 60.0


class Cors(Section):
    """These settings say which other origins may call the gateway from a browser."""

    origins: list[Annotated[str, AfterValidator(_origin)]] = Field(default_factory=list)
    credentials: bool = False
    expose_headers: list[HeaderPattern] = Field(default_factory=list)

    @model_validator(mode="after")
    def _refuse_credentials_for_all(self) -> Self:
        if self.credentials and "*" in self.origins:
            raise ValueError('with credentials, name the origins: "*" would let any site act as your users')
        return self

    @model_validator(mode="after")
    def _refuse_unread_patterns(self) -> Self:
        if any("*" in name and (name != "*" or self.credentials) for name in self.expose_headers):
            raise ValueError(
                'list expose_headers by name: browsers take "*" only alone and without credentials'
            )
        return self

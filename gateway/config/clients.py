"""Settings for the side that faces clients."""

from __future__ import annotations

from typing import Annotated, Self

from pydantic import Field, model_validator

from gateway.config.values import Count, Duration, HeaderName, Section, Size


class Limits(Section):
    body_size: Size = 2_000_000
    tokens: Count = 15_000
    depth: Annotated[int, Field(gt=0, le=100)] = 64
    fields: Count = 20_000
    requests_in_flight: Count = 2_000
    timeout: Duration = 60.0


class Cors(Section):
    origins: list[str] = Field(default_factory=list)
    credentials: bool = False
    expose_headers: list[HeaderName] = Field(default_factory=list)

    @model_validator(mode="after")
    def _refuse_credentials_for_all(self) -> Self:
        if self.credentials and "*" in self.origins:
            raise ValueError('with credentials, name the origins: "*" would let any site act as your users')
        return self

"""This module holds the settings for who may ask what."""

from __future__ import annotations

from ipaddress import ip_network
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, SecretStr, model_validator

from plait.gateway.config.contract import ContractTags
from plait.gateway.config.redis import Sentinel
from plait.gateway.config.subgraphs import Tls
from plait.gateway.config.value_types import (
    Count,
    Duration,
    DurationOrZero,
    HeaderName,
    HttpUrl,
    Section,
    Size,
    Text,
)

Algorithm = Literal[
    "RS256", "RS384", "RS512", "PS256", "PS384", "PS512", "ES256", "ES384", "ES512", "EdDSA",
    "HS256", "HS384", "HS512",
]  # fmt: skip

Texts = Annotated[list[Text], Field(min_length=1)]


def _network(text: str) -> str:
    try:
        network = ip_network(text, strict=False)
    except ValueError:
        raise ValueError("this should be an address or a network, such as 10.0.0.0/8") from None
    if network.prefixlen == 0:
        raise ValueError("this would let every client choose its own address; name your proxies' network")
    return str(network)


def _redis_url(url: SecretStr) -> SecretStr:
    if not url.get_secret_value().startswith(("redis://", "rediss://", "unix://")):
        raise ValueError("this should be a URL that begins with redis://, rediss:// or unix://")
    return url


class Jwt(Section):
    """These settings say where JSON Web Tokens are found, and how they are verified."""

    jwks_url: HttpUrl | None = None
    jwks_file: Path | None = None
    secret: SecretStr | None = None
    algorithms: Annotated[list[Algorithm], Field(min_length=1)]
    issuer: Texts | None = None
    audience: Texts | None = None
    audience_claim: Text = "aud"
    scope_claim: Text = "scope"
    header: HeaderName = "authorization"
    required: bool = False
    leeway: DurationOrZero | None = None
    refresh_interval: Duration = 60.0
    proxy: HttpUrl | None = None
    tls: Tls = Field(default_factory=Tls)

    @model_validator(mode="after")
    def _need_fitting_keys(self) -> Self:
        if [self.jwks_url, self.jwks_file, self.secret].count(None) != 2:
            raise ValueError("give exactly one of jwks_url, jwks_file and secret")
        if not self.jwks_url and (self.proxy or self.tls != Tls()):
            raise ValueError("proxy and tls go only with jwks_url; remove them")
        for algorithm in self.algorithms:
            if algorithm.startswith("HS") == (self.secret is None):
                needed = "a secret" if self.secret is None else "jwks_url or jwks_file"
                raise ValueError(f"{algorithm} needs {needed}; take it out of algorithms")
        if self.secret is not None:
            # RFC 7518, section 3.2: a short secret can be guessed from any one token.
            strongest = max(self.algorithms)
            if len(self.secret.get_secret_value().encode()) < (least := int(strongest[2:]) // 8):
                raise ValueError(f"{strongest} needs a secret of at least {least} bytes")
        return self

    @model_validator(mode="after")
    def _need_audience_for_claim(self) -> Self:
        if self.audience_claim != "aud" and not self.audience:
            raise ValueError("audience_claim needs an audience, which lists the values to accept")
        return self


class PersistedQueries(Section):
    """These are the settings for automatic persisted queries."""

    enabled: bool = True
    cache_size: Size = 16_000_000


class TrustedDocuments(Section):
    """These settings name the manifests of trusted documents, and say whether only those may run."""

    manifests: list[Path] = Field(default_factory=list)
    only: bool = False

    @model_validator(mode="after")
    def _need_manifests(self) -> Self:
        if self.only and not self.manifests:
            raise ValueError("only would refuse every request; name a file in manifests")
        return self


class RateLimit(Section):
    """A rate limit bounds the `requests` of one client in a period of time, or else their total `cost`.

    Clients are told apart by `claim` or `header`. Those that lack it are told apart by their address.
    """

    requests: Count | None = None
    cost: Count | None = None
    per: Duration
    claim: Text | None = None
    header: HeaderName | None = None

    @model_validator(mode="after")
    def _need_one_key(self) -> Self:
        if self.claim and self.header:
            raise ValueError("give claim or header, not both; a second limit can take the other")
        return self

    @model_validator(mode="after")
    def _need_one_amount(self) -> Self:
        if (self.requests is None) == (self.cost is None):
            raise ValueError("give exactly one of requests and cost")
        return self


class Redis(Section):
    """These are the settings for the Redis through which replicas share counts, queries and the cache."""

    url: Annotated[SecretStr, AfterValidator(_redis_url)]
    prefix: Text = "plait"
    timeout: Duration = 0.25
    persisted_query_ttl: Duration = 86_400.0
    cluster: bool = False
    sentinel: Sentinel | None = None

    @model_validator(mode="after")
    def _need_one_kind(self) -> Self:
        if self.cluster and self.sentinel:
            raise ValueError("give cluster or sentinel, not both")
        if (self.cluster or self.sentinel) and self.url.get_secret_value().startswith("unix://"):
            raise ValueError("cluster and sentinel need a url with a host")
        return self


class AccessKeys(Section):
    """These are the top-level keys that concern access."""

    hooks: Text | None = None
    jwt: Jwt | None = None
    contract: ContractTags = Field(default_factory=ContractTags)
    hide_guarded_fields: bool = False
    persisted_queries: PersistedQueries = Field(default_factory=PersistedQueries)
    trusted_documents: TrustedDocuments = Field(default_factory=TrustedDocuments)
    rate_limits: list[RateLimit] = Field(default_factory=list)
    trusted_proxies: list[Annotated[str, AfterValidator(_network)]] = Field(default_factory=list)
    redis: Redis | None = None

"""This module holds the settings for subgraphs, both the defaults and those for a single one."""

from __future__ import annotations

from typing import Annotated, Self, TypeVar

from pydantic import AfterValidator, Field, FilePath, model_validator

from plait.gateway.config.caching import SubgraphCache
from plait.gateway.config.regular_expressions import RegularExpression
from plait.gateway.config.subscriptions import SubgraphSubscriptions
from plait.gateway.config.value_types import (
    Count,
    Duration,
    HeaderName,
    HeaderPattern,
    HeaderValue,
    HttpUrl,
    RefusalStatuses,
    Section,
    Size,
    SubgraphUrl,
)

S = TypeVar("S", bound=Section)

# These describe one connection or one body, so each side writes its own.
TRANSPORT_HEADERS = frozenset(
    (
        *("connection", "keep-alive", "proxy-connection", "proxy-authenticate", "proxy-authorization"),
        *("te", "trailer", "transfer-encoding", "upgrade", "expect", "host"),
        *("content-length", "content-type", "content-encoding", "accept", "accept-encoding"),
        *("sec-websocket-key", "sec-websocket-version", "sec-websocket-protocol", "sec-websocket-extensions"),
    )
)


def _not_transport(name: str) -> str:
    if name in TRANSPORT_HEADERS:
        raise ValueError(f"the gateway writes `{name}` itself; remove it")
    return name


PassedName = Annotated[HeaderName, AfterValidator(_not_transport)]
# A subgraph behind a shared proxy may be told apart by its Host.
SetName = Annotated[HeaderName, AfterValidator(lambda name: name if name == "host" else _not_transport(name))]


class HeaderRules(Section):
    """These rules say which headers pass between clients and a subgraph.

    `propagate` takes names, in which `*` matches anything. `rename` maps old names to new ones.
    """

    propagate: list[Annotated[HeaderPattern, AfterValidator(_not_transport)]] = Field(default_factory=list)
    rename: dict[HeaderName, PassedName] = Field(default_factory=dict)
    set: dict[SetName, HeaderValue] = Field(default_factory=dict)


class RequestHeaderRules(HeaderRules):
    """These rules say which headers a subgraph is sent.

    `from_claims` maps header names to the claims that fill them. `except_matching` holds back headers that
    `*` or `propagate_matching` would pass.
    """

    propagate_matching: list[RegularExpression] = Field(default_factory=list)
    except_matching: list[RegularExpression] = Field(default_factory=list)
    from_claims: dict[PassedName, str] = Field(default_factory=dict)


class Tls(Section):
    """These settings name the certificates that an outgoing connection trusts and presents."""

    ca_file: FilePath | None = None
    cert_file: FilePath | None = None
    key_file: FilePath | None = None

    @model_validator(mode="after")
    def _need_certificate_for_key(self) -> Self:
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs a cert_file beside it")
        return self


class CircuitBreaker(Section):
    """These settings say when the gateway stops calling a failing subgraph for a while.

    The breaker opens after `failures` outages in a row, and 0 switches it off.
    """

    failures: Annotated[int, Field(ge=0)] = 20
    cooldown: Duration = 1.0


class SubgraphDefaults(Section):
    """These settings apply to every subgraph that does not override them."""

    timeout: Duration = 30.0
    retries: Annotated[int, Field(ge=0, le=10)] = 2
    failover: bool = True
    deduplicate: bool = True
    mask_errors: bool = False
    propagate_extensions: list[str] = Field(default_factory=list)
    propagate_status: RefusalStatuses = Field(default_factory=list)
    max_response_size: Size = 32_000_000
    max_connections: Count = 256
    # This is less than the five seconds after which Node and uvicorn close an idle connection.
    idle_timeout: Duration = 4.0
    proxy: HttpUrl | None = None
    circuit_breaker: CircuitBreaker = Field(default_factory=CircuitBreaker)
    cache: SubgraphCache = Field(default_factory=SubgraphCache)
    tls: Tls = Field(default_factory=Tls)
    request_headers: RequestHeaderRules = Field(default_factory=RequestHeaderRules)
    response_headers: HeaderRules = Field(default_factory=HeaderRules)
    subscriptions: SubgraphSubscriptions = Field(default_factory=SubgraphSubscriptions)


class SubgraphSettings(SubgraphDefaults):
    """These are the settings of one subgraph, which may also replace its URL."""

    url: SubgraphUrl | None = None


def with_defaults(own: S, defaults: Section) -> S:
    """Fills in from `defaults` the keys that `own` does not set. Mappings are merged, and lists are not."""
    merged = {}
    for name in defaults.model_fields_set:
        ours, theirs = getattr(own, name), getattr(defaults, name)
        if name not in own.model_fields_set:
            merged[name] = theirs
        elif isinstance(ours, Section):
            merged[name] = with_defaults(ours, theirs)
        elif isinstance(ours, dict):
            merged[name] = {**theirs, **ours}
    return own.model_copy(update=merged)

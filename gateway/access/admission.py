"""This module holds the checks that a request must pass before its operation is parsed."""

from __future__ import annotations

from contextlib import AsyncExitStack
from typing import TYPE_CHECKING

from plait.gateway.access.addresses import Proxies
from plait.gateway.access.persisted_documents import Documents
from plait.gateway.access.rate_limits import RateLimiter
from plait.gateway.config import Config
from plait.gateway.config.access import Jwt, Redis
from plait.gateway.files import missing_extra
from plait.gateway.hooks import Hooks, call_hook
from plait.gateway.messages import Request, RequestError

if TYPE_CHECKING:
    from plait.gateway.access.shared_store import SharedStore
    from plait.gateway.access.tokens import Tokens


class Admission:
    """This is the stage that identifies the caller, applies rate limits and looks up persisted documents.

    Creating it raises `InputError` if a file or an extra that the config needs is missing.
    """

    def __init__(self, config: Config, hooks: Hooks) -> None:
        self._hook = hooks.on_request
        self._needs_claims = config.jwt is not None and config.jwt.required
        self._proxies = Proxies(config.trusted_proxies) if config.trusted_proxies else None
        self._tokens = _tokens(config.jwt) if config.jwt else None
        self._store = _shared_store(config.redis) if config.redis else None
        self._documents = Documents(config.persisted_queries, config.trusted_documents, self._store)
        self.manifests = self._documents.manifests
        self._only_trusted = config.trusted_documents.only
        # Equal limits would count each request twice under one key.
        limits = dict.fromkeys(config.rate_limits)
        limiters = [RateLimiter(limit, self._store) for limit in limits if limit.requests]
        self._by_cost = [RateLimiter(limit, self._store) for limit in limits if limit.cost]
        self._by_address = [each for each in limiters if each.is_by_address]
        self._by_caller = [each for each in limiters if not each.is_by_address]

    async def admit(self, request: Request) -> None:
        """Raises `RequestError` to refuse. May set the request's address, claims and query."""
        if self._proxies:
            request.address = self._proxies.client_address(request)
        # These come first, so that guesses at tokens and keys count too.
        for limiter in self._by_address:
            await limiter.count(request)
        if self._tokens:
            await self.authenticate(request)
        names_document = request.extensions or request.document_id or self._only_trusted
        lookup = await self._documents.look_up(request) if names_document else None
        if self._hook:
            await call_hook(request, self._hook, request)
            self._require_claims(request)
        for limiter in self._by_caller:
            await limiter.count(request)
        if lookup:
            await self._documents.settle(request, lookup)

    async def spend(self, request: Request) -> None:
        """Applies the rate limits that count cost, once that is known. Raises `RequestError`."""
        for limiter in self._by_cost:
            # An operation that costs nothing counts as 1, or there would be no limit on those.
            await limiter.spend(request, request.cost or 1)

    async def authenticate(self, request: Request) -> None:
        """Check the request's token, if it has one, and set its claims. Raises `RequestError`."""
        if self._tokens and (claims := await self._tokens.claims(request.headers)) is not None:
            request.claims = claims
        # A hook may still identify the caller in another way, such as by an API key.
        if not self._hook:
            self._require_claims(request)

    def detach(self, closers: AsyncExitStack) -> None:
        """Gives up what belongs to the event loop. Rate counts, keys and documents stay."""
        for part in (self.manifests, self._tokens, self._store):
            if part:
                part.detach(closers)

    async def close(self) -> None:
        self.manifests.close()
        if self._tokens:
            await self._tokens.close()
        if self._store:
            await self._store.close()

    def _require_claims(self, request: Request) -> None:
        if self._needs_claims and request.claims is None:
            raise RequestError("A token is needed.", "AUTH_ERROR", 401, {"www-authenticate": "Bearer"})


def _tokens(settings: Jwt) -> Tokens:
    try:
        from plait.gateway.access.tokens import Tokens
    except ImportError as error:
        raise missing_extra("jwt", "jwt") from error
    return Tokens(settings)


def _shared_store(settings: Redis) -> SharedStore:
    try:
        from plait.gateway.access.shared_store import SharedStore
    except ImportError as error:
        raise missing_extra("redis", "redis") from error
    return SharedStore(settings)

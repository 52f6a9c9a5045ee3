"""This module checks a request's JSON Web Token."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import AsyncExitStack
from time import time
from typing import NamedTuple

import jwt

from plait.executor.codec import dumps, loads
from plait.gateway.access.signing_keys import SigningKey, SigningKeys
from plait.gateway.cache import SizedCache
from plait.gateway.config.access import Jwt
from plait.gateway.messages import Headers, JsonObject, RequestError, try_later
from plait.gateway.subgraphs.header_rules import find_claim

_CACHE_BYTES = 8_000_000
_ENTRY_BYTES = 400
_REASONS: dict[type[Exception], str] = {
    jwt.ExpiredSignatureError: "it has expired",
    jwt.ImmatureSignatureError: "it is not valid yet",
    jwt.InvalidIssuerError: "it is from another issuer (jwt.issuer)",
    jwt.InvalidAudienceError: "it is for another audience (jwt.audience)",
}
_MALFORMED = "it is malformed"


class _Verified(NamedTuple):
    """This is what is remembered of a token whose signature was valid.

    The claims are kept as JSON, since a hook may change the copy that it is given.
    """

    claims: bytes
    expires: float
    keys: Sequence[SigningKey]


class Tokens:
    """This class verifies tokens and reads their claims.

    A signature costs about as much as a whole request, so each token's is checked only once.
    """

    def __init__(self, settings: Jwt) -> None:
        self._settings = settings
        self._leeway = settings.leeway or 0.0
        self._keys = SigningKeys(settings)
        self._verified: SizedCache[str, _Verified] = SizedCache(_CACHE_BYTES)

    async def claims(self, headers: Headers) -> JsonObject | None:
        """None if there is no token. Raises `RequestError` if there is a bad one."""
        await self._keys.keep_fresh()
        token = self._token(headers)
        if token is None:
            return None
        known = self._verified.get(token)
        if known is None or known.keys is not self._keys.current or time() - self._leeway >= known.expires:
            known = await self._verify(token)
            self._verified.put(token, known, _ENTRY_BYTES + len(token) + len(known.claims))
        claims: JsonObject = loads(known.claims)
        return claims

    def detach(self, closers: AsyncExitStack) -> None:
        self._keys.detach(closers)

    async def close(self) -> None:
        await self._keys.close()

    def _token(self, headers: Headers) -> str | None:
        values = headers.getall(self._settings.header, [""])
        if len(values) > 1:
            # With two such headers, a subgraph might read the one that was not checked.
            raise _refusal("there is more than one")
        words = values[0].split()
        if words and words[0].lower() == "bearer":
            return " ".join(words[1:])
        # Another scheme, such as Basic, is for a hook or a subgraph to judge.
        return words[0] if len(words) == 1 else None

    async def _verify(self, token: str) -> _Verified:
        try:
            header = jwt.get_unverified_header(token)
            if header.get("alg") not in self._settings.algorithms:
                raise _refusal("its algorithm is not allowed (jwt.algorithms)")
            claims = self._decode(token, header)
            if claims is None:
                await self._keys.search()
                claims = self._decode(token, header)
            if claims is None:
                raise _refusal("no known key has signed it") if self._keys.current else _no_keys()
            if type(claims["exp"]) not in (int, float):
                raise _refusal(_MALFORMED)
            if self._settings.audience_claim != "aud":
                self._check_audience(claims)
            return _Verified(dumps(claims), claims["exp"], self._keys.current)
        except jwt.MissingRequiredClaimError as error:
            raise _refusal(f'it has no "{error.claim}" claim') from None
        except (jwt.PyJWTError, ValueError, RecursionError) as error:
            raise _refusal(_REASONS.get(type(error), _MALFORMED)) from None

    def _check_audience(self, claims: JsonObject) -> None:
        """PyJWT checks only `aud`, so this checks the claim that stands in for it."""
        name = self._settings.audience_claim
        if (given := find_claim(claims, name)) is None:
            raise jwt.MissingRequiredClaimError(name)
        audiences = given if isinstance(given, list) else [given]
        if not any(each in audiences for each in self._settings.audience or ()):
            raise jwt.InvalidAudienceError

    def _decode(self, token: str, header: JsonObject) -> JsonObject | None:
        """None if no key fits the signature."""
        key_id = header.get("kid")
        for key in self._keys.current:
            if key.algorithm == header["alg"] and (key_id is None or key.id in (None, key_id)):
                try:
                    return jwt.decode(
                        token,
                        key.material,
                        [key.algorithm],
                        {
                            "require": ["exp"],
                            "verify_aud": self._settings.audience_claim == "aud",
                            # An issuer's clock may run ahead of ours, and `iat` does not limit a token's use.
                            "verify_iat": False,
                            "verify_sub": False,
                            "verify_jti": False,
                        },
                        issuer=self._settings.issuer,
                        audience=self._settings.audience,
                        leeway=self._leeway,
                    )
                except jwt.InvalidSignatureError:
                    continue
        return None


def _refusal(reason: str) -> RequestError:
    challenge = {"www-authenticate": 'Bearer error="invalid_token"'}
    return RequestError(f"The token is refused: {reason}.", "AUTH_ERROR", 401, challenge)


def _no_keys() -> RequestError:
    """Not a 401, which would make the client throw away a token that may be good."""
    return try_later("The keys to check the token with are not available.", "AUTH_ERROR")

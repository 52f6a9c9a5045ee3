"""Lets in only the callers who send a known key in `X-API-Key`. From this folder:

export READER_KEY=... ADMIN_KEY=...
plait serve --supergraph supergraph.graphql --config plait.yaml
"""

import hashlib
import os

from plait import Request, RequestError


def digest(key: str) -> bytes:
    # Keys are looked up by their hash, so the time of a lookup does not reveal how close a guess was.
    return hashlib.sha256(key.encode(errors="replace")).digest()


CALLERS = {
    digest(os.environ["READER_KEY"]): {"sub": "reader", "scope": "read"},
    digest(os.environ["ADMIN_KEY"]): {"sub": "admin", "scope": "read write"},
}


async def on_request(request: Request) -> None:
    key = request.headers.get("x-api-key")
    claims = CALLERS.get(digest(key)) if key else None
    if claims is None:
        raise RequestError("Send a valid key in X-API-Key.", "UNAUTHENTICATED", 401)
    # These claims work like a token's claims, for @requiresScopes, header rules and rate limits.
    request.claims = dict(claims)

"""This module finds the text of a trusted document or an automatic persisted query by its id."""

from __future__ import annotations

import hashlib
import re
import sys
from typing import TYPE_CHECKING, NamedTuple

from plait.gateway.access.manifests import Manifests
from plait.gateway.cache import SizedCache
from plait.gateway.config.access import PersistedQueries, TrustedDocuments
from plait.gateway.messages import Request, RequestError

if TYPE_CHECKING:
    from plait.gateway.access.shared_store import SharedStore

_SHA256 = re.compile(r"[0-9a-f]{64}")
_ENTRY_BYTES = 300
_MAX_SHARED_BYTES = 100_000
# An HTTP cache that stored a "not found" would repeat it after the query has been registered.
_UNCACHED = {"cache-control": "private, no-cache, must-revalidate"}


class Lookup(NamedTuple):
    """A lookup says what is left to do once the caller is admitted: raise the `miss`, or store a query."""

    miss: RequestError | None = None
    digest: str = ""
    query: str = ""


class Documents:
    """These are the documents that a client may name by an id or a hash instead of sending their text."""

    def __init__(
        self, persisted: PersistedQueries, trusted: TrustedDocuments, store: SharedStore | None
    ) -> None:
        self.manifests = Manifests(trusted.manifests)
        self._only_trusted = trusted.only
        self._is_automatic = persisted.enabled
        self._queries: SizedCache[str, str] = SizedCache(persisted.cache_size)
        self._store = store

    async def look_up(self, request: Request) -> Lookup | None:
        """Sets the request's query, if it names a known one. Raises `RequestError`."""
        await self.manifests.refresh()
        hash_ = _persisted_hash(request)
        if request.query:
            return self._check_text(request, request.query, hash_)
        if not (name := request.document_id or hash_):
            return None
        request.query = self.manifests.find(name, request.headers.get("apollographql-client-name"))
        if request.query is not None:
            return None
        if request.document_id or self._only_trusted or (self.manifests.paths and not self._is_automatic):
            message = "No trusted document has this id."
            return Lookup(RequestError(message, "PERSISTED_QUERY_NOT_IN_LIST", 404, _UNCACHED))
        if not self._is_automatic:
            return Lookup(_not_supported())
        request.query = await self._recall(name.lower())
        if request.query is not None:
            return None
        return Lookup(RequestError("PersistedQueryNotFound", "PERSISTED_QUERY_NOT_FOUND", 200, _UNCACHED))

    async def settle(self, request: Request, lookup: Lookup) -> None:
        """Stores a new query, or raises the error for an unknown one unless a hook has supplied its text."""
        if lookup.miss and request.query is None:
            raise lookup.miss
        if lookup.digest:
            self._keep(lookup.digest, lookup.query)
            if self._store and len(text := _encode(lookup.query)) <= _MAX_SHARED_BYTES:
                await self._store.put_query(lookup.digest, text)

    def _check_text(self, request: Request, query: str, hash_: str | None) -> Lookup | None:
        if request.document_id:
            raise RequestError('Send "documentId" or "query", not both.', "CANNOT_SEND_PQ_ID_AND_BODY")
        if self._only_trusted and not self.manifests.lists(query):
            raise RequestError("Only trusted documents are allowed.", "QUERY_NOT_IN_SAFELIST", 403)
        if self._only_trusted or hash_ is None:
            return None
        if not self._is_automatic:
            raise _not_supported()
        if (digest := hashlib.sha256(_encode(query)).hexdigest()) != hash_.lower():
            raise RequestError("provided sha does not match query", "PERSISTED_QUERY_HASH_MISMATCH")
        return Lookup(None, digest, query)

    async def _recall(self, digest: str) -> str | None:
        query = self._queries.get(digest)
        if query is None and self._store and _SHA256.fullmatch(digest):
            text = await self._store.get_query(digest)
            # Whoever can write to Redis must not choose what a client runs.
            if text is not None and hashlib.sha256(text).hexdigest() == digest:
                self._keep(digest, query := text.decode(errors="surrogatepass"))
        return query

    def _keep(self, digest: str, query: str) -> None:
        self._queries.put(digest, query, _ENTRY_BYTES + sys.getsizeof(query))


def _persisted_hash(request: Request) -> str | None:
    extension = request.extensions.get("persistedQuery")
    if extension is None:
        return None
    hash_ = extension.get("sha256Hash") if isinstance(extension, dict) else None
    if not (hash_ and isinstance(hash_, str) and extension.get("version") == 1):
        raise RequestError('"persistedQuery" must hold "version": 1 and a "sha256Hash".')
    return hash_


def _not_supported() -> RequestError:
    return RequestError("PersistedQueryNotSupported", "PERSISTED_QUERY_NOT_SUPPORTED", 200, _UNCACHED)


def _encode(query: str) -> bytes:
    return query.encode(errors="surrogatepass")

"""This module provides the keys that tokens are checked against: a shared secret, or a JWKS."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Iterator, Sequence
from contextlib import AsyncExitStack
from time import monotonic
from typing import Any, NamedTuple

import jwt
from cryptography.exceptions import UnsupportedAlgorithm

from plait.gateway.access.manifests import read_json
from plait.gateway.config.access import Jwt
from plait.gateway.files import InputError, decode, read_text
from plait.gateway.network.downloads import Downloader
from plait.gateway.network.sessions import load_tls

log = logging.getLogger("plait")

_FETCH_TIMEOUT = 5.0
_MAX_BYTES = 1_000_000
# Anyone can send a token with an unknown key, so such tokens may cause only so many fetches.
_COOLDOWN = 5.0
_COOLDOWN_WITHOUT_KEYS = 1.0
_CURVES = {"ES256": "P-256", "ES384": "P-384", "ES512": "P-521"}


class SigningKey(NamedTuple):
    """A signing key verifies the signatures that one algorithm makes."""

    id: str | None
    algorithm: str
    material: Any


class SigningKeys:
    """These are the keys that the gateway accepts tokens from.

    `current` is replaced when the keys change, and kept when they cannot be read.
    """

    def __init__(self, settings: Jwt) -> None:
        self._settings = settings
        self._text = ""
        self._next_search = 0.0
        self._next_poll = monotonic() + settings.refresh_interval
        self._reading: asyncio.Task[None] | None = None
        self._polling: asyncio.Task[None] | None = None
        self.current: Sequence[SigningKey] = ()
        self._downloader: Downloader | None = None
        if settings.jwks_url:
            tls = load_tls(settings.tls, "jwt.tls")
            self._downloader = Downloader(
                settings.jwks_url, _MAX_BYTES, tls, settings.proxy, timeout=_FETCH_TIMEOUT
            )
        elif settings.secret is not None:
            self.current = _secret_keys(settings.secret.get_secret_value(), settings.algorithms)
        elif settings.jwks_file:
            self._take(read_text(settings.jwks_file), str(settings.jwks_file))

    async def keep_fresh(self) -> None:
        if self._settings.secret is None and (self._polling is None or self._polling.done()):
            self._polling = asyncio.create_task(self._poll())
            # Nothing polls between event loops, and a brief loop would end before a poll had its answer.
            if self.current and monotonic() >= self._next_poll:
                await self._refresh()

    async def search(self) -> None:
        """Looks for newer keys, because none of the known ones fits a token."""
        if self._settings.secret is not None:
            return
        if monotonic() >= self._next_search:
            self._next_search = monotonic() + (_COOLDOWN if self.current else _COOLDOWN_WITHOUT_KEYS)
            await self._refresh()
        elif self._reading:
            await asyncio.shield(self._reading)

    def detach(self, closers: AsyncExitStack) -> None:
        for task in filter(None, (self._polling, self._reading)):
            closers.callback(task.cancel)
        self._polling = self._reading = None

    async def close(self) -> None:
        tasks = [task for task in (self._polling, self._reading) if task and task.cancel()]
        await asyncio.gather(*tasks, return_exceptions=True)

    async def _poll(self) -> None:
        while True:
            await asyncio.sleep(self._next_poll - monotonic())
            await self._refresh()

    async def _refresh(self) -> None:
        if self._reading is None or self._reading.done():
            self._reading = asyncio.create_task(self._read())
        await asyncio.shield(self._reading)

    async def _read(self) -> None:
        try:
            if self._downloader:
                self._take(await _download(self._downloader), self._downloader.name)
            else:
                path = str(self._settings.jwks_file)
                self._take(await asyncio.to_thread(read_text, path), path)
        except InputError as error:
            log.error("The keys for tokens could not be read: %s", error)
        self._next_poll = monotonic() + self._settings.refresh_interval

    def _take(self, text: str, name: str) -> None:
        if text == self._text and self.current:
            return
        document = read_json(text, name)
        entries = document.get("keys") if isinstance(document, dict) else None
        if not isinstance(entries, list):
            raise InputError(f'{name}: this is not a JWKS, which is an object with a list of "keys".')
        algorithms = self._settings.algorithms
        # An issuer may withdraw every key on purpose, so an empty set replaces the old one too.
        self.current = [key for each in entries if isinstance(each, dict) for key in _keys(each, algorithms)]
        self._text = text
        if not self.current:
            raise InputError(f"{name}: holds no signing key for {', '.join(algorithms)} (jwt.algorithms).")


def _secret_keys(secret: str, algorithms: Sequence[str]) -> list[SigningKey]:
    try:
        return [
            SigningKey(None, name, jwt.get_algorithm_by_name(name).prepare_key(secret)) for name in algorithms
        ]
    except jwt.InvalidKeyError:
        raise InputError("jwt.secret: this is a public key or a JWK. Put it in a jwks_file.") from None


def _keys(entry: dict[str, Any], algorithms: Sequence[str]) -> Iterator[SigningKey]:
    """Yields a JWK's key once for each allowed algorithm that it suits, which may be none."""
    for algorithm in algorithms if _is_for_verifying(entry) else ():
        is_other_curve = algorithm in _CURVES and entry.get("crv") != _CURVES[algorithm]
        if entry.get("alg", algorithm) != algorithm or is_other_curve:
            continue
        try:
            key = jwt.PyJWK(entry, algorithm).key
        except (jwt.PyJWTError, UnsupportedAlgorithm, ValueError, TypeError, KeyError):
            continue
        yield SigningKey(entry.get("kid"), algorithm, key.public_key() if hasattr(key, "public_key") else key)


def _is_for_verifying(entry: dict[str, Any]) -> bool:
    """Says whether a JWK's `use` and `key_ops` let it check signatures (RFC 7517, 4.2 and 4.3)."""
    operations = entry.get("key_ops", ["verify"])
    return entry.get("use", "sig") == "sig" and isinstance(operations, list) and "verify" in operations


async def _download(downloader: Downloader) -> str:
    status, _, body = await downloader.fetch()
    if status != 200:
        raise InputError(f"{downloader.name}: answered with HTTP status {status}. Check jwt.jwks_url.")
    return decode(body, downloader.name)
